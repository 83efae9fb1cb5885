// What the ranks share: their clocks, their mail, and the turn to run.
//
// The ranks are forked from one process, so a pointer into the shared memory is valid in all. Only
// the rank that has the turn runs, so nothing here needs a lock. All times are in nanoseconds.

#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <mpi.h>

namespace virtual_mpi
{

constexpr int MAX_RANKS = 256;
constexpr double NEVER = std::numeric_limits<double>::infinity();

/// What a rank's clock is charged. All are zero until the model calls `virtual_mpi_start`.
struct Costs
{
    double latency = 0;
    double send = 0;
    double receive = 0;
    /// The share of `send` and `receive` that a null message takes.
    double nullShare = 0;
    /// A look for mail that finds none.
    double poll = 0;
    double collective = 0;
    /// Added to the work of each event.
    double event = 0;
};

/// A block of the shared memory, in which the payload follows this header.
struct Message
{
    Message* next;
    Message* previous;
    double arrival;
    int source;
    int tag;
    int bytes;
    /// The block has two to this power of bytes.
    int sizeClass;

    char* Payload()
    {
        return reinterpret_cast<char*>(this + 1);
    }
};

struct Rank
{
    /// A futex, which `GiveTurn` sets and `TakeTurn` clears.
    int hasTurn;
    bool wantsMail;
    double clock;
    /// When a rank that does not have the turn goes on.
    double wakesAt;
    /// The mail, in order of arrival.
    Message* firstMail;
    Message* lastMail;
    /// What it gave to the last two collectives. A slow rank may still be reading the earlier one.
    std::array<Message*, 2> contributions;
    double work;
    double lastEventEnd;
};

struct World
{
    std::array<Rank, MAX_RANKS> ranks;
    /// How many ranks wait in the present collective, and the latest of their clocks.
    int joined;
    double latestJoin;
    /// The free blocks of each size class.
    std::array<Message*, 32> freeBlocks;
    size_t usedBytes;
};

inline World* g_world = nullptr;
inline int g_rank = 0;
inline int g_rankCount = 1;
inline Costs g_costs;

inline Rank&
Self()
{
    return g_world->ranks[g_rank];
}

/// The number in the variable VIRTUAL_MPI_`name`.
double Setting(const char* name, double otherwise = 0);

void MapWorld();
Message* NewMessage(const void* payload, int bytes);
void FreeMessage(Message* message);
int BytesOf(int count, MPI_Datatype type);

/// Waits until another rank gives this one the turn.
void TakeTurn();
/// Returns with the clock at `time`, or earlier if another rank wakes this one.
void PauseUntil(double time);
/// Gives up the turn for good.
void Retire();

} // namespace virtual_mpi
