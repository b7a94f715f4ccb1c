/* Compiles the file named by NLK_LOOPS once for each vector width, after elementary.h. */
#include "simd.h"

#define OWN(name) NLK_JOIN(name, VARIANT)
#define VECTOR(address) (*(REAL *)(address))
#define UNROLL _Pragma("GCC unroll 16")

#define VARIANT portable
#define TARGET
#define WIDTH 2
#include "elementary.h"
#include NLK_LOOPS
#undef VARIANT
#undef TARGET
#undef WIDTH

#ifdef NLK_AVX2
#define VARIANT avx2
#define TARGET NLK_AVX2
#define WIDTH 4
#include "elementary.h"
#include NLK_LOOPS
#undef VARIANT
#undef TARGET
#undef WIDTH

#define VARIANT avx512
#define TARGET NLK_AVX512
#define WIDTH 8
#include "elementary.h"
#include NLK_LOOPS
#endif
