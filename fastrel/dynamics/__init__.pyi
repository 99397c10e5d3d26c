from ._convolution import convolve
from ._correction import CorrectionEstimate, DynamicCorrection
from ._envelopes import GammaEnvelope, JenningsEnvelope
from ._first_passage import first_passage
from ._ground import KanaiTajimi
from ._passage_results import FirstPassageCurve, FirstPassageResult
from ._record import Record
from ._response import PeakResponse, TimeHistory, peak_response, time_history
from ._spectrum import ResponseSpectrum, response_spectrum
from ._static import static_reliability
from ._structures import Oscillator, ShearBuilding

__all__ = [
    "CorrectionEstimate",
    "DynamicCorrection",
    "FirstPassageCurve",
    "FirstPassageResult",
    "GammaEnvelope",
    "JenningsEnvelope",
    "KanaiTajimi",
    "Oscillator",
    "PeakResponse",
    "Record",
    "ResponseSpectrum",
    "ShearBuilding",
    "TimeHistory",
    "convolve",
    "first_passage",
    "peak_response",
    "response_spectrum",
    "static_reliability",
    "time_history",
]
