/* Preloaded, this makes system calls on the files of one folder fail. See faulty.py. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { WRITE = 1, SYNC = 2, RENAME = 4, RESERVE = 8, LOCK = 16, READ = 32, CREATE = 64, UNLINK = 128 };

static char folder[4096];
static int kinds, code;
static _Atomic long calls;
static long spared;

/* After `after` calls of these kinds, all fail with `error`; if that is 0, the process is killed. */
void arm(const char *path, int which, long after, int error) {
    snprintf(folder, sizeof folder, "%s", path);
    calls = 0, spared = after, code = error, kinds = which;
}

long disarm(void) {
    kinds = 0;
    return calls;
}

static int path_fails(int kind, const char *path) {
    return (kinds & kind) && !strncmp(path, folder, strlen(folder)) && calls++ >= spared;
}

static int file_fails(int kind, int fd) {
    char link[64], path[4096] = "";
    if (!(kinds & kind)) return 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && path_fails(kind, path);
}

static int fail(void) {
    if (!code) raise(SIGKILL);
    errno = code;
    return -1;
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

/* A write that fails leaves half of its bytes. */
ssize_t write(int fd, const void *data, size_t size) {
    if (!file_fails(WRITE, fd)) return REAL(write)(fd, data, size);
    REAL(write)(fd, data, size / 2);
    return fail();
}

ssize_t pwrite64(int fd, const void *data, size_t size, off64_t at) {
    if (!file_fails(WRITE, fd)) return REAL(pwrite64)(fd, data, size, at);
    REAL(pwrite64)(fd, data, size / 2, at);
    return fail();
}

ssize_t read(int fd, void *data, size_t size) {
    return file_fails(READ, fd) ? fail() : REAL(read)(fd, data, size);
}

ssize_t pread64(int fd, void *data, size_t size, off64_t at) {
    return file_fails(READ, fd) ? fail() : REAL(pread64)(fd, data, size, at);
}

/* Nothing here outlives the kernel's cache, so a real sync would only take time. */
int fsync(int fd) { return file_fails(SYNC, fd) ? fail() : 0; }

int fallocate64(int fd, int mode, off64_t at, off64_t size) {
    return file_fails(RESERVE, fd) ? fail() : REAL(fallocate64)(fd, mode, at, size);
}

int flock(int fd, int operation) {
    return file_fails(LOCK, fd) ? fail() : REAL(flock)(fd, operation);
}

int rename(const char *from, const char *to) {
    return path_fails(RENAME, to) ? fail() : REAL(rename)(from, to);
}

int unlink(const char *path) { return path_fails(UNLINK, path) ? fail() : REAL(unlink)(path); }

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if ((flags & O_ACCMODE) != O_RDONLY && path_fails(CREATE, path)) return fail();
    return REAL(open64)(path, flags, mode);
}
