from .curve import Curve as Curve
from .errors import InputError as InputError
from .errors import MariotteError as MariotteError
from .injection import Injection as Injection
from .results import Estimate as Estimate
from .results import Notice as Notice
