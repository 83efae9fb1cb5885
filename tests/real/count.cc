// Counts what a rank of OMNeT++ or ns-3 sends, through MPI's profiling interface. Preload it.

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <mpi.h>

namespace
{

long messages = 0;
long nullMessages = 0;
long windows = 0;

} // namespace

/// OMNeT++ tells its packets apart by their tags.
int
MPI_Bsend(const void* buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm)
{
    constexpr int MESSAGE = 1002;
    constexpr int NULL_MESSAGE = 1003;
    constexpr int BOTH = 1004;
    messages += static_cast<long>(tag == MESSAGE || tag == BOTH);
    nullMessages += static_cast<long>(tag == NULL_MESSAGE);
    return PMPI_Bsend(buf, count, datatype, dest, tag, comm);
}

/// A null message of ns-3 has two times and two ids, and no packet.
int
MPI_Isend(const void* buf,
          int count,
          MPI_Datatype datatype,
          int dest,
          int tag,
          MPI_Comm comm,
          MPI_Request* request)
{
    constexpr int NULL_BYTES = 24;
    ++(count == NULL_BYTES ? nullMessages : messages);
    return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

/// Each rank of ns-3 opens its share with the packets that it has sent and received. A window is
/// granted when those add up to the same.
int
MPI_Allgather(const void* sendbuf,
              int sendcount,
              MPI_Datatype sendtype,
              void* recvbuf,
              int recvcount,
              MPI_Datatype recvtype,
              MPI_Comm comm)
{
    const int status =
        PMPI_Allgather(sendbuf, sendcount, sendtype, recvbuf, recvcount, recvtype, comm);
    int rank = 0;
    int ranks = 0;
    PMPI_Comm_rank(comm, &rank);
    PMPI_Comm_size(comm, &ranks);
    uint32_t inFlight = 0;
    for (long other = 0; other < ranks; ++other)
    {
        struct
        {
            uint32_t sent;
            uint32_t received;
        } share{};

        std::memcpy(&share, static_cast<const char*>(recvbuf) + other * recvcount, sizeof share);
        inFlight += share.sent - share.received;
    }
    windows += static_cast<long>(rank == 0 && inFlight == 0);
    return status;
}

int
MPI_Finalize()
{
    std::printf("\ncounted %ld %ld %ld\n", messages, nullMessages, windows);
    std::fflush(stdout);
    return PMPI_Finalize();
}
