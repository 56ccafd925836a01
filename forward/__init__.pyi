from ._body.flat import receiver_function as receiver_function
from ._body.rays import ray_receiver_functions as ray_receiver_functions
from ._elastic import elastic_constants as elastic_constants
from ._model import LayeredModel as LayeredModel
from ._refraction import first_arrivals as first_arrivals
from ._surface.curves import dispersion as dispersion
from ._surface.curves import ellipticity as ellipticity
from ._surface.curves import sensitivity as sensitivity
