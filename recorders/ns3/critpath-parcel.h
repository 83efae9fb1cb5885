// Plain values as bytes, for other ranks of the same program.

#ifndef CRITPATH_PARCEL_H
#define CRITPATH_PARCEL_H

#include "critpath-mapping.h"

#include <climits>
#include <cstring>
#include <mpi.h>

namespace critpath::ranks
{

/// Values are taken in the order in which they were put. They must hold no pointers.
class Parcel
{
  public:
    template <class Value> void Put(const Value& value)
    {
        m_bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
    }

    template <class Value> void Put(const std::vector<Value>& values)
    {
        Put(values.size());
        m_bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value));
    }

    template <class Value> Value Take()
    {
        Value value;
        Read(&value, sizeof value);
        return value;
    }

    template <class Value> std::vector<Value> TakeVector()
    {
        std::vector<Value> values(Take<size_t>());
        Read(values.data(), values.size() * sizeof(Value));
        return values;
    }

    /// The parcels of all ranks, in their order. Every rank has to call it.
    [[nodiscard]] std::vector<Parcel> Exchange() const
    {
        const uint64_t size = m_bytes.size();
        std::vector<uint64_t> sizes(RANKS);
        MPI_Allgather(&size, 1, MPI_UINT64_T, sizes.data(), 1, MPI_UINT64_T, MPI_COMM_WORLD);
        int self = 0;
        MPI_Comm_rank(MPI_COMM_WORLD, &self);
        std::vector<Parcel> parcels(RANKS);
        parcels[self] = *this;
        for (int rank = 0; rank < static_cast<int>(RANKS); ++rank)
        {
            std::string& bytes = parcels[rank].m_bytes;
            bytes.resize(sizes[rank]);
            for (size_t at = 0; at < bytes.size(); at += INT_MAX)
            {
                const auto count = static_cast<int>(std::min<size_t>(bytes.size() - at, INT_MAX));
                MPI_Bcast(&bytes[at], count, MPI_BYTE, rank, MPI_COMM_WORLD);
            }
        }
        return parcels;
    }

  private:
    void Read(void* into, size_t size)
    {
        m_taken += m_bytes.copy(static_cast<char*>(into), size, m_taken);
    }

    std::string m_bytes;
    size_t m_taken = 0;
};

} // namespace critpath::ranks

#endif // CRITPATH_PARCEL_H
