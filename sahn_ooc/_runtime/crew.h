/* Threads that share loops lasting microseconds, where waking a sleeper would cost more than it
 * saves. Pieces go to whoever asks first, so the caller never waits for a helper to be scheduled
 * unless that helper is in the middle of a piece.
 *
 * Between loops, helpers run errands: longer tasks whose results the caller needs later. */
#ifndef SAHN_CREW_H
#define SAHN_CREW_H

#include <Python.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

#if defined(__x86_64__)
#define CREW_PAUSE() __builtin_ia32_pause()
#else
#define CREW_PAUSE() atomic_signal_fence(memory_order_seq_cst)
#endif

enum { CREW_MOST_HELPERS = 63, CREW_MOST_ERRANDS = 48, CREW_SPINS = 1 << 13 };

/* The states of a place for an errand. One that waits holds its ticket, which is positive. */
enum { ERRAND_DONE = 0, ERRAND_RUNNING = -1 };

typedef void (*Task)(void *context, int64_t piece);
typedef void (*Errand)(void *context, int place, int thread);

typedef struct {
    _Atomic int64_t unclaimed, unfinished;
    _Atomic int sleepers, dismissed;
    Task task;
    void *context;
    _Atomic int64_t places[CREW_MOST_ERRANDS];
    _Atomic int waiting, numbered;
    int64_t tickets;
    Errand errands[CREW_MOST_ERRANDS];
    void *errand_contexts[CREW_MOST_ERRANDS];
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

static inline int crew_take_errand(CrewState *crew, int place, int thread) {
    int64_t ticket = crew->places[place];
    if (ticket <= 0) return 0;
    if (!atomic_compare_exchange_strong(&crew->places[place], &ticket, ERRAND_RUNNING)) return 0;
    crew->waiting--;
    crew->errands[place](crew->errand_contexts[place], place, thread);
    crew->places[place] = ERRAND_DONE;
    return 1;
}

static inline int crew_take_oldest_errand(CrewState *crew, int thread) {
    int oldest = 0;
    int64_t least = INT64_MAX;
    if (!crew->waiting) return 0;
    for (int place = 0; place < CREW_MOST_ERRANDS; place++) {
        int64_t ticket = crew->places[place];
        if (ticket > 0 && ticket < least) least = ticket, oldest = place;
    }
    return crew_take_errand(crew, oldest, thread);
}

/* An exception lives in a Python thread state. Without a lasting one, it would vanish between one
 * `with gil` and the next, and adding a traceback to no exception crashes the interpreter. */
static inline void *crew_help(void *argument) {
    CrewState *crew = argument;
    PyGILState_STATE gil = PyGILState_Ensure();
    PyThreadState *python = PyEval_SaveThread();
    int thread = ++crew->numbered;
    for (int idle = 0; !crew->dismissed;) {
        if (crew_take_piece(crew) || crew_take_oldest_errand(crew, thread)) {
            idle = 0;
        } else if (++idle < CREW_SPINS) {
            CREW_PAUSE();
        } else {
            pthread_mutex_lock(&crew->mutex);
            crew->sleepers++;
            if (crew->unclaimed == 0 && !crew->waiting && !crew->dismissed)
                pthread_cond_wait(&crew->wake, &crew->mutex);
            crew->sleepers--;
            pthread_mutex_unlock(&crew->mutex);
            idle = 0;
        }
    }
    PyEval_RestoreThread(python);
    PyGILState_Release(gil);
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

/* Call it without the GIL, which helpers take as they end. */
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

/* The last errand in that place must be done. */
static inline void crew_post(CrewState *crew, Errand errand, void *context, int place) {
    crew->errands[place] = errand;
    crew->errand_contexts[place] = context;
    crew->waiting++;
    crew->places[place] = ++crew->tickets;
    if (crew->sleepers) crew_wake(crew);
}

static inline int crew_is_done(CrewState *crew, int place) {
    return crew->places[place] == ERRAND_DONE;
}

/* Run the errand if nobody has begun it, and else others until it is done. An errand can wait for
 * a disk, so the caller naps in the end. */
static inline void crew_finish(CrewState *crew, int place) {
    crew_take_errand(crew, place, 0);
    for (int spins = 0; !crew_is_done(crew, place); spins += spins < CREW_SPINS) {
        if (crew_take_oldest_errand(crew, 0)) continue;
        if (spins < CREW_SPINS) CREW_PAUSE();
        else nanosleep(&(struct timespec){.tv_nsec = 50000}, 0);
    }
}

/* Free the place without running its errand, unless that has begun. */
static inline void crew_withdraw(CrewState *crew, int place) {
    int64_t ticket = crew->places[place];
    if (ticket > 0 && atomic_compare_exchange_strong(&crew->places[place], &ticket, ERRAND_DONE))
        crew->waiting--;
    crew_finish(crew, place);
}

#endif
