/* Threads that share loops lasting microseconds, where waking a sleeper would cost more than it
 * saves. Pieces go to whoever asks first, so the caller never waits for a helper to be scheduled
 * unless that helper is in the middle of a piece. */
#ifndef SAHN_CREW_H
#define SAHN_CREW_H

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>

#if defined(__x86_64__)
#define CREW_PAUSE() __builtin_ia32_pause()
#else
#define CREW_PAUSE() atomic_signal_fence(memory_order_seq_cst)
#endif

enum { CREW_MOST_HELPERS = 63, CREW_SPINS = 1 << 13 };

typedef void (*Task)(void *context, int64_t piece);

typedef struct {
    _Atomic int64_t unclaimed, unfinished;
    _Atomic int sleepers, dismissed;
    Task task;
    void *context;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    pthread_t threads[CREW_MOST_HELPERS];
    int helpers;
} CrewState;

static inline int crew_take_piece(CrewState *crew) {
    int64_t left = crew->unclaimed;
    while (left > 0) {
        if (atomic_compare_exchange_weak(&crew->unclaimed, &left, left - 1)) {
            /* The loop cannot end before this piece does, so task and context are its own. */
            crew->task(crew->context, left - 1);
            crew->unfinished--;
            return 1;
        }
    }
    return 0;
}

static inline void *crew_help(void *argument) {
    CrewState *crew = argument;
    for (int idle = 0; !crew->dismissed;) {
        if (crew_take_piece(crew)) {
            idle = 0;
        } else if (++idle < CREW_SPINS) {
            CREW_PAUSE();
        } else {
            pthread_mutex_lock(&crew->mutex);
            crew->sleepers++;
            if (crew->unclaimed == 0 && !crew->dismissed)
                pthread_cond_wait(&crew->wake, &crew->mutex);
            crew->sleepers--;
            pthread_mutex_unlock(&crew->mutex);
            idle = 0;
        }
    }
    return 0;
}

static inline void crew_wake(CrewState *crew) {
    pthread_mutex_lock(&crew->mutex);
    pthread_cond_broadcast(&crew->wake);
    pthread_mutex_unlock(&crew->mutex);
}

/* `crew` must be zeroed. It makes do with the threads that the system grants. */
static inline void crew_hire(CrewState *crew, int helpers) {
    pthread_attr_t attributes;
    pthread_mutex_init(&crew->mutex, 0);
    pthread_cond_init(&crew->wake, 0);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 1 << 20);
    while (crew->helpers < helpers && crew->helpers < CREW_MOST_HELPERS &&
           pthread_create(&crew->threads[crew->helpers], &attributes, crew_help, crew) == 0)
        crew->helpers++;
    pthread_attr_destroy(&attributes);
}

static inline void crew_dismiss(CrewState *crew) {
    if (crew->helpers == 0) return;
    crew->dismissed = 1;
    crew_wake(crew);
    while (crew->helpers > 0) pthread_join(crew->threads[--crew->helpers], 0);
}

static inline void crew_run(CrewState *crew, Task task, void *context, int64_t pieces) {
    if (crew->helpers == 0 || pieces == 1) {
        for (int64_t piece = 0; piece < pieces; piece++) task(context, piece);
        return;
    }
    crew->task = task;
    crew->context = context;
    crew->unfinished = pieces;
    crew->unclaimed = pieces;
    if (crew->sleepers) crew_wake(crew);
    while (crew_take_piece(crew)) continue;
    for (int spins = 0; crew->unfinished; spins += spins < CREW_SPINS) {
        if (spins < CREW_SPINS) CREW_PAUSE();
        else sched_yield();
    }
}

#endif
