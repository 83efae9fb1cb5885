// How and when the process started. Each recorder has it start again, and only what follows the
// restart would be spent by an unrecorded run. The loader uses this too, so it needs only the C
// library.

#ifndef CRITPATH_START_H
#define CRITPATH_START_H

#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fcntl.h>
#include <initializer_list>
#include <unistd.h>

namespace critpath
{

constexpr const char* START_VARIABLE = "CRITPATH_STARTED";

/// The rank that a launcher has given this process, or none.
inline const char*
RankByLauncher()
{
    for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"})
    {
        if (const char* rank = std::getenv(name))
        {
            return rank;
        }
    }
    return nullptr;
}

inline long long
Nanoseconds(clockid_t clock)
{
    timespec time{};
    clock_gettime(clock, &time);
    return time.tv_sec * 1'000'000'000LL + time.tv_nsec;
}

/// For how long this thread has been ready to run while others had the processor, or 0 if the
/// kernel keeps no such count. The count goes on across `execv`.
inline long long
NanosecondsQueued()
{
    char text[96] = "";
    const int file = open("/proc/thread-self/schedstat", O_RDONLY | O_CLOEXEC);
    if (file < 0)
    {
        return 0;
    }
    const ssize_t length = read(file, text, sizeof text - 1);
    close(file);
    long long queued = 0;
    return length > 0 && std::sscanf(text, "%*s %lld", &queued) == 1 ? queued : 0;
}

/// The wall clock, less the time that other programs have taken from this thread.
inline long long
UndisturbedClock()
{
    return Nanoseconds(CLOCK_MONOTONIC) - NanosecondsQueued();
}

/// Call it just before `execv`.
inline void
MarkStart()
{
    char text[32];
    std::snprintf(text, sizeof text, "%lld", UndisturbedClock());
    setenv(START_VARIABLE, text, 1);
}

/// The nanoseconds since `MarkStart`. It removes the mark, which is not that of this process's
/// children.
inline long long
TakeTimeSinceStart()
{
    const char* mark = std::getenv(START_VARIABLE);
    const long long time = mark ? UndisturbedClock() - std::atoll(mark) : 0;
    unsetenv(START_VARIABLE);
    return time;
}

} // namespace critpath

#endif // CRITPATH_START_H
