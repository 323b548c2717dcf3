from .files.layout import Layout as Layout
from .files.layout import Selection as Selection
from .files.recordings import read_recording as read_recording
from .recording import Recording as Recording
