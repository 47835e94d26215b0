/* WIDELY_VECTORISED is VECTORISED with a version for AVX-512 too. That can lower a processor's clock,
 * so it is for loops that are bound by arithmetic and that take most of a phase's time. */
#ifndef SAHN_WIDELY_VECTORISED_H
#define SAHN_WIDELY_VECTORISED_H

#include "sahn_ooc/_memory/vectorised.h"

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones) && !defined(__SANITIZE_THREAD__)
#define WIDELY_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default"), unused)) static
#endif
#endif
#ifndef WIDELY_VECTORISED
#define WIDELY_VECTORISED VECTORISED
#endif

#endif
