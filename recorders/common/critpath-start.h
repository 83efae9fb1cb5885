// When the process started. Each recorder has it start again, and only what follows the restart
// would be spent by an unrecorded run. The loader uses this too, so it needs only the C library.

#ifndef CRITPATH_START_H
#define CRITPATH_START_H

#include <cstdio>
#include <cstdlib>
#include <ctime>

namespace critpath
{

constexpr const char* START_VARIABLE = "CRITPATH_STARTED";

inline long long
Nanoseconds(clockid_t clock)
{
    timespec time{};
    clock_gettime(clock, &time);
    return time.tv_sec * 1'000'000'000LL + time.tv_nsec;
}

/// Call it just before `execv`.
inline void
MarkStart()
{
    char text[32];
    std::snprintf(text, sizeof text, "%lld", Nanoseconds(CLOCK_MONOTONIC));
    setenv(START_VARIABLE, text, 1);
}

/// The nanoseconds since `MarkStart`. It removes the mark, which is not that of this process's
/// children.
inline long long
TakeTimeSinceStart()
{
    const char* mark = std::getenv(START_VARIABLE);
    const long long time = mark ? Nanoseconds(CLOCK_MONOTONIC) - std::atoll(mark) : 0;
    unsetenv(START_VARIABLE);
    return time;
}

} // namespace critpath

#endif // CRITPATH_START_H
