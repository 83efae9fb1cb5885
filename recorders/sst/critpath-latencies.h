// The latencies from which SST takes its lookahead. From SST 16 they include what components add
// with `addSendLatency` and `addRecvLatency`, which only the live links show.

#ifndef CRITPATH_LATENCIES_H
#define CRITPATH_LATENCIES_H

#include "critpath-components.h"

#include <map>
#include <string>
#include <unordered_map>

namespace critpath
{

/// The least latency from one component to another, in steps of simulated time.
class Latencies
{
  public:
    using Ends = std::pair<std::string, std::string>;

    void Add(const Ends& ends, SST::SimTime_t steps)
    {
        SST::SimTime_t& least = m_least.try_emplace(ends, steps).first->second;
        least = std::min(least, steps);
    }

    /// Takes the latencies of `live` in place of those that the script has declared.
    void Update(const Latencies& live)
    {
        for (const auto& [ends, steps] : live.m_least)
        {
            m_least[ends] = steps;
        }
    }

    [[nodiscard]] const std::map<Ends, SST::SimTime_t>& All() const
    {
        return m_least;
    }

  private:
    std::map<Ends, SST::SimTime_t> m_least;
};

#ifdef CRITPATH_SST_16
constexpr bool HEEDS_LIVE_LATENCIES = true;
#else
constexpr bool HEEDS_LIVE_LATENCIES = false;
#endif

inline Latencies
LiveLatencies()
{
    Latencies latencies;
    std::unordered_map<const SST::Link*, const std::string*> owners;
    for (const LivePort& port : LivePorts())
    {
        owners[port.link] = &port.part->getParentComponentName();
    }
    for (const auto& [link, sender] : owners)
    {
        const auto receiver = owners.find(link->pair_link);
        if (receiver != owners.end() && receiver->second != sender)
        {
            latencies.Add({*sender, *receiver->second}, link->latency);
        }
    }
    return latencies;
}

} // namespace critpath

#endif // CRITPATH_LATENCIES_H
