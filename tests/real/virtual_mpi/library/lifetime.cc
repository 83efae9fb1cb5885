// The start and the end of the ranks, and the two functions that a model calls.

#include "world.h"

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

using namespace virtual_mpi;

namespace
{

/// A rank that dies would leave the others waiting for their turn.
void
EndIfChildFailed(int /* signal */, siginfo_t* child, void* /* context */)
{
    if (child->si_code != CLD_EXITED || child->si_status != 0)
    {
        _exit(4);
    }
}

/// Passing the turn is far quicker within a core than between two.
void
StayOnThisCore()
{
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(sched_getcpu(), &cores);
    sched_setaffinity(0, sizeof cores, &cores);
    const sched_param noPriority{};
    sched_setscheduler(0, SCHED_BATCH, &noPriority);
}

void
ForkRanks()
{
    struct sigaction action = {};
    action.sa_sigaction = EndIfChildFailed;
    action.sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP;
    sigaction(SIGCHLD, &action, nullptr);
    std::fflush(nullptr);
    for (int rank = 1; rank < g_rankCount; ++rank)
    {
        const pid_t child = fork();
        if (child < 0)
        {
            std::perror("virtual MPI: cannot start a rank");
            std::abort();
        }
        if (child == 0)
        {
            g_rank = rank;
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            TakeTurn();
            return;
        }
    }
}

} // namespace

/// The real MPI starts too, as one process with no network, for its datatypes and its packing.
int
MPI_Init(int* argc, char*** argv)
{
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 1);
    setenv("OMPI_MCA_btl", "self", 1);
    setenv("OMPI_MCA_pml", "ob1", 1);
    PMPI_Init(argc, argv);
    g_rankCount = static_cast<int>(Setting("RANKS", 1));
    if (g_rankCount < 1 || g_rankCount > MAX_RANKS)
    {
        std::fprintf(stderr, "virtual MPI: VIRTUAL_MPI_RANKS is from 1 to %d\n", MAX_RANKS);
        _exit(2);
    }
    MapWorld();
    StayOnThisCore();
    ForkRanks();
    return MPI_SUCCESS;
}

int
MPI_Init_thread(int* argc, char*** argv, int required, int* provided)
{
    *provided = required;
    return MPI_Init(argc, argv);
}

int
MPI_Finalize()
{
    std::printf("\nvirtual rank %d worked %.0f until %.0f\n",
                g_rank,
                Self().work,
                Self().lastEventEnd);
    std::fflush(nullptr);
    Retire();
    if (g_rank != 0)
    {
        _exit(0);
    }
    while (wait(nullptr) > 0)
    {
    }
    return PMPI_Finalize();
}

int
MPI_Comm_rank(MPI_Comm /* communicator */, int* rank)
{
    *rank = g_rank;
    return MPI_SUCCESS;
}

int
MPI_Comm_size(MPI_Comm /* communicator */, int* size)
{
    *size = g_rankCount;
    return MPI_SUCCESS;
}

/// Skips the second for which each rank of OMNeT++ sleeps at its end, since they would take turns.
int
usleep(useconds_t microseconds)
{
    constexpr useconds_t SECOND = 1'000'000;
    const timespec length = {microseconds / SECOND, microseconds % SECOND * 1000L};
    return g_world && microseconds == SECOND ? 0 : nanosleep(&length, nullptr);
}

/// Starts the clocks. Every rank calls it before its first event, and further calls do nothing.
extern "C" void
virtual_mpi_start()
{
    static bool hasStarted = false;
    if (g_world && !hasStarted)
    {
        hasStarted = true;
        MPI_Barrier(MPI_COMM_WORLD);
        g_costs.latency = Setting("LATENCY");
        g_costs.send = Setting("SEND");
        g_costs.receive = Setting("RECEIVE");
        g_costs.nullShare = Setting("NULL_SHARE", 1);
        g_costs.poll = Setting("POLL");
        g_costs.collective = Setting("COLLECTIVE");
        g_costs.event = Setting("EVENT");
    }
}

/// Charges an event to this rank's clock.
extern "C" void
virtual_mpi_work(double nanoseconds)
{
    Self().clock += nanoseconds + g_costs.event;
    Self().work += nanoseconds;
    Self().lastEventEnd = Self().clock;
}
