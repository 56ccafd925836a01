from ._errors import InputError as InputError
from ._observations import DispersionCurve as DispersionCurve
from ._observations import ReceiverFunction as ReceiverFunction
from ._observations import Station as Station
