/* Run-time choice of vector instructions.
 *
 * A kernel's inner loops are written once, with the compiler's vector extensions, in a file that
 * is included once for each width. "portable" uses 128-bit vectors, which every x86-64 and aarch64
 * processor has. "avx2" and "avx512" are compiled only on x86-64, and called only where the
 * processor has them.
 */
#ifndef NLK_SIMD_H
#define NLK_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define NLK_INLINE static inline __attribute__((always_inline))
#define NLK_JOIN_(a, b) a##_##b
#define NLK_JOIN(a, b) NLK_JOIN_(a, b)

/* These types load and store at any double's address. */
typedef double nlk_real2 __attribute__((vector_size(16), aligned(8), may_alias));
typedef double nlk_real4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef double nlk_real8 __attribute__((vector_size(64), aligned(8), may_alias));
typedef uint64_t nlk_bits2 __attribute__((vector_size(16), aligned(8), may_alias));
typedef uint64_t nlk_bits4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t nlk_bits8 __attribute__((vector_size(64), aligned(8), may_alias));

#if defined(__x86_64__)
#include <immintrin.h>
#define NLK_AVX2 __attribute__((target("avx2,fma")))
#define NLK_AVX512 __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))

NLK_INLINE int nlk_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

/* The doubles in the widest vector that the processor has, up to `most`: 2, 4 or 8. */
NLK_INLINE int nlk_width(int most) {
    if (most < 4 || !nlk_has_avx2()) return 2;
    int avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl");
    return most >= 8 && avx512 ? 8 : 4;
}

/* Subnormal results are a hundred times slower on some x86 processors. The mode belongs to the
 * thread, and the caller restores it. */
NLK_INLINE unsigned nlk_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
NLK_INLINE void nlk_restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#define NLK_PICK(name, avx2) ((avx2) ? name##_avx2 : name##_portable)
#define NLK_PICK_WIDTH(name, width) ((width) == 8 ? name##_avx512 : NLK_PICK(name, (width) == 4))
#else
NLK_INLINE int nlk_has_avx2(void) { return 0; }
NLK_INLINE int nlk_width(int most) { return (void)most, 2; }
NLK_INLINE unsigned nlk_flush_subnormals(void) { return 0; }
NLK_INLINE void nlk_restore_subnormals(unsigned mode) { (void)mode; }
#define NLK_PICK(name, avx2) ((void)(avx2), name##_portable)
#define NLK_PICK_WIDTH(name, width) NLK_PICK(name, width)
#endif

#endif
