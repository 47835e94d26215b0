/* VECTORISED compiles a function once per instruction set; the loader picks for the CPU at hand.
 * It does so before ThreadSanitizer's calls can be made, so that build has one version. */
#ifndef SAHN_VECTORISED_H
#define SAHN_VECTORISED_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones) && !defined(__SANITIZE_THREAD__)
#define VECTORISED __attribute__((target_clones("avx2", "default"), unused)) static
#endif
#endif
#ifndef VECTORISED
#define VECTORISED __attribute__((unused)) static
#endif

#define MAYBE_UNUSED __attribute__((unused))
#define INLINED static inline __attribute__((always_inline))

#endif
