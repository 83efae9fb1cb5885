// The model that runs in every simulator. A node makes packets at random intervals, and passes each
// packet on by a random link until its hops run out. All times are in nanoseconds.

#pragma once

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <dlfcn.h>
#include <fstream>
#include <vector>

namespace hop
{

struct Link
{
    uint32_t to = 0;
    int64_t delay = 0;
};

struct Node
{
    /// The work of each of its events, in units of HOP_UNIT.
    double cost = 0;
    /// The mean time between its packets, or 0 if it makes none.
    double interval = 0;
    int hops = 0;
    std::vector<Link> links;
};

struct Network
{
    int64_t end = 0;
    std::vector<Node> nodes;
};

/// The network in network.txt, which networks.py writes.
inline const Network&
TheNetwork()
{
    static const Network network = [] {
        std::ifstream file("network.txt");
        Network read;
        size_t nodeCount = 0;
        file >> read.end >> nodeCount;
        read.nodes.resize(nodeCount);
        for (Node& node : read.nodes)
        {
            size_t linkCount = 0;
            file >> node.cost >> node.interval >> node.hops >> linkCount;
            node.links.resize(linkCount);
            for (Link& link : node.links)
            {
                file >> link.to >> link.delay;
            }
        }
        return read;
    }();
    return network;
}

/// A node's own random numbers, by SplitMix64, so that every partition runs the same events.
class Dice
{
  public:
    explicit Dice(uint64_t node = 0)
        : m_state(7919 * node)
    {
    }

    size_t Below(size_t count)
    {
        return Next() % count;
    }

    /// An exponential time, which is never 0.
    int64_t Pause(double mean)
    {
        const double uniform = static_cast<double>((Next() >> 11) + 1) * 0x1p-53;
        return 1 + static_cast<int64_t>(-mean * std::log(uniform));
    }

  private:
    uint64_t Next()
    {
        uint64_t bits = m_state += 0x9E3779B97F4A7C15;
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
        return bits ^ bits >> 31;
    }

    uint64_t m_state;
};

/// Starts the virtual clocks, if the virtual MPI is loaded.
inline void
StartClocks()
{
    if (void* start = dlsym(RTLD_DEFAULT, "virtual_mpi_start"))
    {
        reinterpret_cast<void (*)()>(start)();
    }
}

/// Charges an event of this cost to the clock that is preloaded, if there is one.
inline void
Work(double cost)
{
    static void* const work = dlsym(RTLD_DEFAULT, "virtual_mpi_work");
    static const char* const unit = std::getenv("HOP_UNIT");
    if (work && unit)
    {
        reinterpret_cast<void (*)(double)>(work)(cost * std::atof(unit));
    }
}

} // namespace hop
