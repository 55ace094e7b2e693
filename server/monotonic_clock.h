// The compiled twin of monotonic_clock.py.

#ifndef ORDERWIRE_STEADY_CLOCK_H
#define ORDERWIRE_STEADY_CLOCK_H

#include <CPy.h>
#include <time.h>

static inline CPyTagged ow_monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return CPyTagged_FromInt64((int64_t)now.tv_sec * 1000000000 + now.tv_nsec);
}

#endif
