// Which rank runs. A rank goes on only while no other could still send it an earlier message, so a
// run's result depends neither on the load nor on the number of cores.

#include "world.h"

#include <cstdio>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace virtual_mpi
{
namespace
{

/// The other rank that wakes first, or null if all wait without end.
Rank*
EarliestOther()
{
    Rank* earliest = nullptr;
    for (int index = 0; index < g_rankCount; ++index)
    {
        Rank& rank = g_world->ranks[index];
        if (index != g_rank && rank.wakesAt < (earliest ? earliest->wakesAt : NEVER))
        {
            earliest = &rank;
        }
    }
    return earliest;
}

/// The release pairs with the acquire in `TakeTurn`.
void
GiveTurn(Rank& rank)
{
    __atomic_store_n(&rank.hasTurn, 1, __ATOMIC_RELEASE);
    syscall(SYS_futex, &rank.hasTurn, FUTEX_WAKE, 1, nullptr, nullptr, 0);
}

} // namespace

void
TakeTurn()
{
    while (!__atomic_exchange_n(&Self().hasTurn, 0, __ATOMIC_ACQUIRE))
    {
        syscall(SYS_futex, &Self().hasTurn, FUTEX_WAIT, 0, nullptr, nullptr, 0);
    }
}

void
PauseUntil(double time)
{
    Self().wakesAt = time;
    Rank* other = EarliestOther();
    if (!other && time == NEVER)
    {
        std::fprintf(stderr, "virtual MPI: deadlock at rank %d\n", g_rank);
        _exit(3);
    }
    if (other && time > other->wakesAt + g_costs.latency)
    {
        GiveTurn(*other);
        TakeTurn();
    }
    Self().clock = Self().wakesAt;
}

void
Retire()
{
    Self().wakesAt = NEVER;
    Self().wantsMail = false;
    if (Rank* other = EarliestOther())
    {
        GiveTurn(*other);
    }
}

} // namespace virtual_mpi
