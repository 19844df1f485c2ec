"""What serial frames say; see docs/serial-protocol.md. The numbers are on the wire: append only."""

# Kinds of request.
HELLO = 0
PROBE = 1
PUT = 2
CALL = 3
GET = 4
POLL = 5
FEED = 6
SKIP = 7

# Kinds of reply.
OK = 128
AGAIN = 129
DAMAGED = 130
NOT_GREETED = 131
WRONG_VERSION = 132
REFUSED = 133

# Commands of a CALL.
STATUS = 0
INFO = 1
LIST_TEMPLATES = 2
READ_TEMPLATE = 3
WRITE_TEMPLATE = 4
REMOVE_TEMPLATE = 5
CONFIGURE = 6
SET_KEY = 7
WIPE = 8
CHALLENGE = 9
CONFIRM = 10
RESET = 11
STREAM = 12
BEGIN_REPLAY = 13
REPLAY_TEMPLATE = 14
REPLAY_CONFIRM = 15
END_REPLAY = 16
LIGHT = 17
GAUGES = 18
GROW_TEMPLATE = 19
LEAD_UP = 20

# Entries in the stream. The first two are also the bits that ask for them.
RECORD = 1
SAMPLES = 2
LOST_SAMPLES = 3
LOST_RECORDS = 4

SLOTS = 8
KEY_SIZE = 32
MAX_ARGUMENT = 2112
