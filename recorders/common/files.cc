// Diverts the files that a process writes, so that `critpath try` leaves the user's as they were
// and the ranks of `critpath run` do not overwrite each other's. It is loaded by LD_PRELOAD, and
// uses only the C library, since it gets into shells too.
//
// With CRITPATH_DIVERT=/folder, the file /a/b is written as the copy /folder/a/b, which the process
// then sees in its place. A real file that the process removes stays, and is hidden by a tombstone:
// a symbolic link to "(removed)" where its copy would be.
//
// With CRITPATH_PER_RANK=1 the copy is /folder/RANK/a/b. CRITPATH_PER_RANK=others does the same,
// except that rank 0 writes the real files, and another rank that opens a file only to append to it
// starts from an empty copy, unless CRITPATH_SHARED_APPENDS has it append to the real file.
//
// The listing of a real folder shows only its real files, and `exec` and `dlopen` see no copies.
//
// This file has the functions that take the place of the C library's and MPI's. All else, here and
// in the critpath-files-*.h headers, is in an unnamed namespace so that it is not exported.

#include "critpath-files-diversion.h"

#include <atomic>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <type_traits>
#include <unistd.h>

namespace critpath
{
namespace
{

/// What a function of the C library returns when it fails.
template <class Result>
Result
Failure()
{
    if constexpr (std::is_pointer_v<Result>)
    {
        return nullptr;
    }
    else
    {
        return -1;
    }
}

/// The C library's own function `name`, which `known` caches.
template <class Function>
Function*
Next(std::atomic<void*>& known, const char* name)
{
    if (known == nullptr)
    {
        known = dlsym(RTLD_NEXT, name);
    }
    return reinterpret_cast<Function*>(known.load());
}

/// The last argument of `open`, which is there only if a file may be made.
mode_t
ModeAmong(va_list arguments, int flags)
{
    const bool isGiven = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    return isGiven ? va_arg(arguments, mode_t) : 0;
}

/// Has `make` replace the XXXXXX in the copy of `pattern`, and gives `pattern` the same letters.
template <class Make>
auto
MakeTemporary(char* pattern, const Make& make)
{
    Diversion file(AT_FDCWD, pattern);
    if (!file.ToCreate())
    {
        return Failure<decltype(make(pattern))>();
    }
    // The cast is safe: the path is either `pattern` or the diversion's own buffer.
    char* path = const_cast<char*>(file.path);
    const auto result = make(path);
    const char* name = std::strrchr(path, '/');
    if (path != pattern && name)
    {
        const size_t length = std::strlen(++name);
        std::memcpy(pattern + std::strlen(pattern) - length, name, length + 1);
    }
    return result;
}

/// Calls MPI's function `name` with nothing diverted, here or in the daemon that it may start.
template <class... Arguments>
int
CallMpi(const char* name, const void* caller, Arguments... arguments)
{
    void* function = dlsym(RTLD_NEXT, name);
    if (Dl_info place{}; function == nullptr && dladdr(caller, &place))
    {
        // Python loads MPI privately, so it can be found only through the calling module.
        function = dlsym(dlopen(place.dli_fname, RTLD_LAZY | RTLD_NOLOAD), name);
    }
    if (function == nullptr)
    {
        std::fprintf(stderr, "critpath: no library has %s\n", name);
        _exit(EXIT_FAILURE);
    }
    const char* given = std::getenv(DIVERT);
    char* top = given ? strdup(given) : nullptr;
    const bool wasSuspended = g_isSuspended.exchange(true);
    if (top)
    {
        setenv(DIVERT, "", 1);
    }
    const int result = reinterpret_cast<int (*)(Arguments...)>(function)(arguments...);
    if (top)
    {
        setenv(DIVERT, top, 1);
    }
    std::free(top);
    g_isSuspended = wasSuspended;
    return result;
}

/// The settings are read before the program can start a thread or change its environment.
__attribute__((constructor)) void
ReadSettings()
{
    Diversion(AT_FDCWD, "/").ToRead();
}

} // namespace

// The functions that take the place of the C library's. Each gets its symbol from an `asm` label,
// since the system's headers declare these names in ways that vary with the compiler's flags.

// NOLINTBEGIN(bugprone-macro-parentheses, bugprone-reserved-identifier)
// The formatter would take a parameter such as `char* path` for a multiplication.
// clang-format off

/// Defines `name`. The statements that follow may call the C library's as `next`.
#define REPLACE(Result, name, parameters, ...)                                                     \
    Result Our_##name parameters asm(#name);                                                       \
    Result Our_##name parameters                                                                   \
    {                                                                                              \
        static std::atomic<void*> known;                                                           \
        const auto next = Next<Result parameters>(known, #name);                                   \
        __VA_ARGS__;                                                                               \
    }

/// Defines a function of one path. `place` is the arguments of a `Diversion` named `file`,
/// `purpose` is the method that readies it, and `call` is made if that succeeds.
#define DIVERT_PATH(Result, name, parameters, place, purpose, call)                                \
    REPLACE(Result, name, parameters,                                                              \
            Diversion file place;                                                                  \
            return file.purpose ? call : Failure<Result>())

#define WITH_64(DEFINE, name) DEFINE(name) DEFINE(name##64)

/// Defines a function like `open`, whose `mode` is an optional last argument.
#define DIVERT_OPEN(name, parameters, base, call)                                                  \
    REPLACE(int, name, parameters,                                                                 \
            va_list rest;                                                                          \
            va_start(rest, flags);                                                                 \
            const mode_t mode = ModeAmong(rest, flags);                                            \
            va_end(rest);                                                                          \
            Diversion file(base, path);                                                            \
            return file.ToOpen(flags) ? call : -1)

// Programs built with _FORTIFY_SOURCE call the forms that end in _2.
#define OPEN(name)                                                                                 \
    DIVERT_OPEN(name, (const char* path, int flags, ...), AT_FDCWD, next(file.path, flags, mode))  \
    DIVERT_PATH(int, __##name##_2, (const char* path, int flags),                                  \
                (AT_FDCWD, path), ToOpen(flags), next(file.path, flags))
#define OPENAT(name)                                                                               \
    DIVERT_OPEN(name, (int base, const char* path, int flags, ...),                                \
                base, next(base, file.path, flags, mode))                                          \
    DIVERT_PATH(int, __##name##_2, (int base, const char* path, int flags),                        \
                (base, path), ToOpen(flags), next(base, file.path, flags))
#define CREAT(name)                                                                                \
    DIVERT_PATH(int, name, (const char* path, mode_t mode),                                        \
                (AT_FDCWD, path), ToOpen("w"), next(file.path, mode))
#define FOPEN(name)                                                                                \
    DIVERT_PATH(FILE*, name, (const char* path, const char* mode),                                 \
                (AT_FDCWD, path), ToOpen(mode), next(file.path, mode))
#define FREOPEN(name)                                                                              \
    DIVERT_PATH(FILE*, name, (const char* path, const char* mode, FILE* stream),                   \
                (AT_FDCWD, path), ToOpen(mode), next(file.path, mode, stream))
WITH_64(OPEN, open)
WITH_64(OPENAT, openat)
WITH_64(CREAT, creat)
WITH_64(FOPEN, fopen)
WITH_64(FREOPEN, freopen)
DIVERT_PATH(int, truncate, (const char* path, long length),
            (AT_FDCWD, path), ToOpen(O_WRONLY), next(file.path, length))
DIVERT_PATH(int, truncate64, (const char* path, off64_t length),
            (AT_FDCWD, path), ToOpen(O_WRONLY), next(file.path, length))

// Programs built before glibc 2.33 call `__xstat` and its like, which take a version first.
#define STAT_AS(name, versioned, atFlags)                                                          \
    DIVERT_PATH(int, name, (const char* path, void* status),                                       \
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, status))                      \
    DIVERT_PATH(int, versioned, (int version, const char* path, void* status),                     \
                (AT_FDCWD, path, atFlags), ToRead(), next(version, file.path, status))
#define STAT(name)                                                                                 \
    STAT_AS(name, __x##name, 0)                                                                    \
    STAT_AS(l##name, __lx##name, AT_SYMLINK_NOFOLLOW)
#define STATAT(name)                                                                               \
    DIVERT_PATH(int, f##name, (int base, const char* path, void* status, int flags),               \
                (base, path, flags), ToRead(), next(base, file.path, status, flags))               \
    DIVERT_PATH(int, __fx##name, (int version, int base, const char* path, void* status, int flags),\
                (base, path, flags), ToRead(), next(version, base, file.path, status, flags))
#define ACCESS(name)                                                                               \
    DIVERT_PATH(int, name, (const char* path, int wanted),                                         \
                (AT_FDCWD, path), ToRead(), next(file.path, wanted))
#define ATTRIBUTES(prefix, atFlags)                                                                \
    DIVERT_PATH(ssize_t, prefix##listxattr, (const char* path, char* names, size_t size),          \
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, names, size))                 \
    DIVERT_PATH(ssize_t, prefix##getxattr, (const char* path, const char* key, void* to, size_t size),\
                (AT_FDCWD, path, atFlags), ToRead(), next(file.path, key, to, size))                 \
    DIVERT_PATH(int, prefix##setxattr, (const char* path, const char* key, const void* from,       \
                                        size_t size, int flags),                                   \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, key, from, size, flags))    \
    DIVERT_PATH(int, prefix##removexattr, (const char* path, const char* key),                     \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, key))                       \
    DIVERT_PATH(int, prefix##chown, (const char* path, uid_t user, gid_t group),                   \
                (AT_FDCWD, path, atFlags), ToChange(), next(file.path, user, group))
WITH_64(STAT, stat)
WITH_64(STATAT, statat)
ACCESS(access)
ACCESS(eaccess)
ACCESS(euidaccess)
ATTRIBUTES(, 0)
ATTRIBUTES(l, AT_SYMLINK_NOFOLLOW)
DIVERT_PATH(int, statx, (int base, const char* path, int flags, unsigned mask, void* status),
            (base, path, flags), ToRead(), next(base, file.path, flags, mask, status))
DIVERT_PATH(int, faccessat, (int base, const char* path, int wanted, int flags),
            (base, path, flags), ToRead(), next(base, file.path, wanted, flags))
DIVERT_PATH(ssize_t, readlink, (const char* path, char* target, size_t size),
            (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW), ToRead(), next(file.path, target, size))
DIVERT_PATH(ssize_t, readlinkat, (int base, const char* path, char* target, size_t size),
            (base, path, AT_SYMLINK_NOFOLLOW), ToRead(), next(base, file.path, target, size))
DIVERT_PATH(DIR*, opendir, (const char* path), (AT_FDCWD, path), ToRead(), next(file.path))
DIVERT_PATH(int, chdir, (const char* path), (AT_FDCWD, path), ToRead(), next(file.path))

DIVERT_PATH(int, chmod, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToChange(), next(file.path, mode))
DIVERT_PATH(int, fchmodat, (int base, const char* path, mode_t mode, int flags),
            (base, path, flags), ToChange(), next(base, file.path, mode, flags))
DIVERT_PATH(int, fchownat, (int base, const char* path, uid_t user, gid_t group, int flags),
            (base, path, flags), ToChange(), next(base, file.path, user, group, flags))
DIVERT_PATH(int, utime, (const char* path, const void* times),
            (AT_FDCWD, path), ToChange(), next(file.path, times))
DIVERT_PATH(int, utimes, (const char* path, const void* times),
            (AT_FDCWD, path), ToChange(), next(file.path, times))
DIVERT_PATH(int, utimensat, (int base, const char* path, const void* times, int flags),
            (base, path, flags), ToChange(), next(base, file.path, times, flags))

DIVERT_PATH(int, mkdir, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToCreate(), file.AfterCreation(next(file.path, mode)))
DIVERT_PATH(int, mkdirat, (int base, const char* path, mode_t mode),
            (base, path), ToCreate(), file.AfterCreation(next(base, file.path, mode)))
DIVERT_PATH(int, mkfifo, (const char* path, mode_t mode),
            (AT_FDCWD, path), ToCreate(), next(file.path, mode))
DIVERT_PATH(int, symlink, (const char* target, const char* path),
            (AT_FDCWD, path), ToCreate(), next(target, file.path))
DIVERT_PATH(int, symlinkat, (const char* target, int base, const char* path),
            (base, path), ToCreate(), next(target, base, file.path))

#define REMOVE(name)                                                                               \
    DIVERT_PATH(int, name, (const char* path),                                                     \
                (AT_FDCWD, path), ToRemove(), file.AfterRemoval(next(file.path)))
REMOVE(unlink)
REMOVE(remove)
REMOVE(rmdir)
DIVERT_PATH(int, unlinkat, (int base, const char* path, int flags),
            (base, path), ToRemove(), file.AfterRemoval(next(base, file.path, flags)))

#define RENAME(name, parameters, oldBase, newBase, mustBeNew, call)                                \
    REPLACE(int, name, parameters,                                                                 \
            Diversion from(oldBase, oldPath);                                                      \
            Diversion to(newBase, newPath);                                                        \
            const bool isReady = from.ToMoveAway() && to.ToReplace(mustBeNew);                     \
            return isReady ? to.AfterCreation(from.AfterRemoval(call)) : -1)
RENAME(rename, (const char* oldPath, const char* newPath),
       AT_FDCWD, AT_FDCWD, false, next(from.path, to.path))
RENAME(renameat, (int oldBase, const char* oldPath, int newBase, const char* newPath),
       oldBase, newBase, false, next(oldBase, from.path, newBase, to.path))
RENAME(renameat2, (int oldBase, const char* oldPath, int newBase, const char* newPath, unsigned flags),
       oldBase, newBase, (flags & RENAME_NOREPLACE) != 0,
       next(oldBase, from.path, newBase, to.path, flags))

// A hard link goes to the copy, since the real file could be written through it.
REPLACE(int, link, (const char* oldPath, const char* newPath),
        Diversion from(AT_FDCWD, oldPath, AT_SYMLINK_NOFOLLOW);
        Diversion to(AT_FDCWD, newPath);
        return from.ToChange() && to.ToCreate() ? next(from.path, to.path) : -1)
REPLACE(int, linkat, (int oldBase, const char* oldPath, int newBase, const char* newPath, int flags),
        Diversion from(oldBase, oldPath, (flags & AT_SYMLINK_FOLLOW) != 0 ? 0 : AT_SYMLINK_NOFOLLOW);
        Diversion to(newBase, newPath);
        const bool isReady = from.ToChange() && to.ToCreate();
        return isReady ? next(oldBase, from.path, newBase, to.path, flags) : -1)

// These open their files inside the C library, out of reach of the functions above.
#define MKSTEMP(name)                                                                              \
    REPLACE(int, name, (char* pattern), return MakeTemporary(pattern, next))
#define MKSTEMP_WITH_NUMBER(name)                                                                  \
    REPLACE(int, name, (char* pattern, int number),                                                \
            return MakeTemporary(pattern, [&](char* path) { return next(path, number); }))
WITH_64(MKSTEMP, mkstemp)
WITH_64(MKSTEMP_WITH_NUMBER, mkostemp)
WITH_64(MKSTEMP_WITH_NUMBER, mkstemps)
REPLACE(char*, mkdtemp, (char* pattern), return MakeTemporary(pattern, next) ? pattern : nullptr)
REPLACE(char*, realpath, (const char* path, char* resolved),
        Diversion file(AT_FDCWD, path);
        const char* found = file.PathOfCopy();
        return !found    ? next(file.path, resolved)
               : resolved ? static_cast<char*>(std::memcpy(resolved, found, std::strlen(found) + 1))
                          : strdup(found))

// clang-format on
// NOLINTEND(bugprone-macro-parentheses, bugprone-reserved-identifier)

extern "C" int
MPI_Init(int* count, char*** arguments)
{
    return CallMpi("MPI_Init", __builtin_return_address(0), count, arguments);
}

extern "C" int
MPI_Init_thread(int* count, char*** arguments, int wanted, int* given)
{
    return CallMpi("MPI_Init_thread", __builtin_return_address(0), count, arguments, wanted, given);
}

extern "C" int
MPI_Finalize()
{
    return CallMpi("MPI_Finalize", __builtin_return_address(0));
}

} // namespace critpath
