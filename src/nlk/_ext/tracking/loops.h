/* Included by lanes.h once for each vector width. */
#include "vectors.h"

#include "lanes_sweep.h"
#include "replay_loops.h"
#include "tally_loops.h"
