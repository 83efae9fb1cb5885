// Every collective is a barrier, at which each rank leaves some bytes for all to read.

#include "world.h"

#include <algorithm>
#include <cstring>

using namespace virtual_mpi;

namespace
{

/// Which of `Rank::contributions` the latest collective has used.
int g_parity = 0;

Message&
ContributionOf(int rank)
{
    return *g_world->ranks[rank].contributions[g_parity];
}

void
CopyContribution(int rank, void* to)
{
    std::memcpy(to, ContributionOf(rank).Payload(), ContributionOf(rank).bytes);
}

/// Returns once all ranks have joined, with their clocks at the same time.
void
Meet(const void* contribution, int bytes)
{
    g_parity ^= 1;
    FreeMessage(Self().contributions[g_parity]);
    Self().contributions[g_parity] = NewMessage(contribution, bytes);
    g_world->latestJoin = std::max(g_world->latestJoin, Self().clock);
    if (++g_world->joined < g_rankCount)
    {
        PauseUntil(NEVER);
        return;
    }
    g_world->joined = 0;
    Self().clock = g_world->latestJoin + g_costs.collective;
    for (int rank = 0; rank < g_rankCount; ++rank)
    {
        g_world->ranks[rank].wakesAt = Self().clock;
    }
}

} // namespace

int
MPI_Barrier(MPI_Comm)
{
    Meet(nullptr, 0);
    return MPI_SUCCESS;
}

int
MPI_Bcast(void* buffer, int count, MPI_Datatype type, int root, MPI_Comm)
{
    Meet(buffer, g_rank == root ? BytesOf(count, type) : 0);
    CopyContribution(root, buffer);
    return MPI_SUCCESS;
}

int
MPI_Reduce(const void* own,
           void* result,
           int count,
           MPI_Datatype type,
           MPI_Op operation,
           int root,
           MPI_Comm)
{
    Meet(own == MPI_IN_PLACE ? result : own, BytesOf(count, type));
    if (g_rank == root)
    {
        CopyContribution(0, result);
        for (int rank = 1; rank < g_rankCount; ++rank)
        {
            PMPI_Reduce_local(ContributionOf(rank).Payload(), result, count, type, operation);
        }
    }
    return MPI_SUCCESS;
}

int
MPI_Allreduce(const void* own,
              void* result,
              int count,
              MPI_Datatype type,
              MPI_Op operation,
              MPI_Comm world)
{
    return MPI_Reduce(own, result, count, type, operation, g_rank, world);
}

int
MPI_Gather(const void* own,
           int ownCount,
           MPI_Datatype ownType,
           void* result,
           int count,
           MPI_Datatype type,
           int root,
           MPI_Comm)
{
    const auto placeOf = [&](int rank) {
        return static_cast<char*>(result) + BytesOf(rank * count, type);
    };
    if (own == MPI_IN_PLACE)
    {
        Meet(placeOf(g_rank), BytesOf(count, type));
    }
    else
    {
        Meet(own, BytesOf(ownCount, ownType));
    }
    for (int rank = 0; g_rank == root && rank < g_rankCount; ++rank)
    {
        CopyContribution(rank, placeOf(rank));
    }
    return MPI_SUCCESS;
}

int
MPI_Allgather(const void* own,
              int ownCount,
              MPI_Datatype ownType,
              void* result,
              int count,
              MPI_Datatype type,
              MPI_Comm world)
{
    return MPI_Gather(own, ownCount, ownType, result, count, type, g_rank, world);
}

int
MPI_Allgatherv(const void* own,
               int ownCount,
               MPI_Datatype ownType,
               void* result,
               const int* /* counts */,
               const int* offsets,
               MPI_Datatype type,
               MPI_Comm)
{
    Meet(own, BytesOf(ownCount, ownType));
    for (int rank = 0; rank < g_rankCount; ++rank)
    {
        CopyContribution(rank, static_cast<char*>(result) + BytesOf(offsets[rank], type));
    }
    return MPI_SUCCESS;
}
