// Preloaded under `critpath record` in place of the virtual MPI. An event's work takes no time, but
// moves on the clocks that the recorder reads.

#include <ctime>
#include <dlfcn.h>

namespace
{

constexpr long SECOND = 1'000'000'000;
long g_skippedNanoseconds = 0;

} // namespace

extern "C" void
virtual_mpi_work(double nanoseconds)
{
    g_skippedNanoseconds += static_cast<long>(nanoseconds);
}

int
clock_gettime(clockid_t clock, timespec* time) noexcept
{
    static const auto real =
        reinterpret_cast<int (*)(clockid_t, timespec*)>(dlsym(RTLD_NEXT, "clock_gettime"));
    const int status = real(clock, time);
    if (clock == CLOCK_MONOTONIC || clock == CLOCK_THREAD_CPUTIME_ID)
    {
        const long nanoseconds = time->tv_nsec + g_skippedNanoseconds;
        time->tv_sec += nanoseconds / SECOND;
        time->tv_nsec = nanoseconds % SECOND;
    }
    return status;
}
