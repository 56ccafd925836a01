from ._errors import InputError as InputError
from ._observations import DispersionCurve as DispersionCurve
from ._observations import ReceiverFunction as ReceiverFunction
from ._observations import Station as Station
from ._run.folder import Run as Run
from ._run.folder import load_run as load_run
from ._run.invert import invert as invert
