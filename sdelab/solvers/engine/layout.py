"""The workspace that the kernel and a model's compiled step share.

It is a table of floats with a column, or lane, for each path under way.
"""

LANES = 64  # so that one 64-bit word says which lanes need attention
ROW = LANES + 8  # floats from row to row; with a power of two, rows would collide in the cache

# Rows.
T = 0  # the time
OLD_T = 1  # the time before the last step
NEXT = 2  # the next output time
TICK = 3  # multiples of dt passed
ANCHOR = 4  # under halving: the time from which TICK counts
RETRY = 5  # above 0 if the last step came to nothing; under halving, the step to try next
COUNT = 6  # jumps or steps taken
STATUS = 7  # one of the codes below
MET = 8  # a bit for each exit condition that holds
DOUBT = 9  # 1 + the index of a reaction whose rate was negative at whole counts
DUE = 10  # the time of the next timed event
EVENT = 11  # the index of the last event to fire
X = 12  # then a row a variable; the same before the last step; and the rules' own rows

# Values of STATUS.
FINE, NEGATIVE, NOT_FINITE, BAD_RATE, STUCK, TOO_LONG, BAD_EVENT, ENDLESS = range(8)

# Places in the array of constants; the model's parameters follow them, and then any tables.
DT, END, LIMIT, PARAMS = range(4)
TABLE = 2**14  # places in a table: one for each count, and a last that stays NaN

SLACK = 1e-12  # times this close, relatively, are one moment to an event: 3*0.1 and 0.3
MAX_CONDITIONS = 52  # the bits that a float holds exactly
