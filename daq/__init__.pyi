from .files.layout import Layout as Layout
from .files.layout import Selection as Selection
from .files.recordings import read_recording as read_recording
from .files.table import Table as Table
from .files.table import read_table as read_table
from .recording import Recording as Recording
