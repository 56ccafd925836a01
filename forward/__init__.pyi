from ._body.flat import receiver_function as receiver_function
from ._body.rays import ray_receiver_functions as ray_receiver_functions
from ._model import LayeredModel as LayeredModel
from ._surface.curves import dispersion as dispersion
from ._surface.curves import ellipticity as ellipticity
from ._surface.curves import sensitivity as sensitivity
