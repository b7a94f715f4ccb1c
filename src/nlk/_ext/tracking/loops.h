/* Included by lanes.h once for each vector width. */
#include "vectors.h"

#include "functions.h"

#include "jump_loops.h"
#include "lanes_sweep.h"
#include "replay_loops.h"
#include "tally_loops.h"

#include "grid_loops.h"
