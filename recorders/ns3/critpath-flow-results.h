// FlowMonitor's figures as results of a trial.

#ifndef CRITPATH_FLOW_RESULTS_H
#define CRITPATH_FLOW_RESULTS_H

#include "critpath-flows.h"
#include "critpath-trial.h"

namespace critpath::ranks
{

#if __has_include("ns3/flow-monitor.h")

template <class Number>
std::string
Text(const Number& number)
{
    return std::to_string(number);
}

/// The bins or reasons that have a count, as `3:120 4:7`.
template <class Number>
std::string
Text(const std::vector<Number>& counts)
{
    std::string text;
    for (size_t index = 0; index < counts.size(); ++index)
    {
        if (counts[index] != 0)
        {
            text += (text.empty() ? "" : " ") + Text(index) + ":" + Text(counts[index]);
        }
    }
    return text.empty() ? "none" : text;
}

/// As `flow 10.0.0.1:49153 > 10.0.1.2:5000 (TCP)`. A flow's id is no part of its name, since that
/// depends on the order of simultaneous events.
template <class FiveTuple>
std::string
NameOf(const FiveTuple& flow)
{
    constexpr uint8_t TCP = 6;
    std::ostringstream name;
    name.imbue(std::locale::classic());
    name << "flow " << flow.sourceAddress << ":" << flow.sourcePort << " > "
         << flow.destinationAddress << ":" << flow.destinationPort
         << (flow.protocol == TCP ? " (TCP)" : " (UDP)");
    return name.str();
}

/// Times are in ns-3's time steps, which are nanoseconds unless the program chooses others.
inline void
AddResults(const std::string& flow, FlowStats& stats, Results& results)
{
    const auto add = [&](const char* figure, const auto& value) {
        results.emplace_back(figure + (" of " + flow), Text(value));
    };
    ForEachSum(stats, add);
    add("timeFirstTxPacket", stats.timeFirstTxPacket.m_data);
    add("timeLastTxPacket", stats.timeLastTxPacket.m_data);
    add("timeFirstRxPacket", stats.timeFirstRxPacket.m_data);
    add("timeLastRxPacket", stats.timeLastRxPacket.m_data);
}

inline Results
FlowResults()
{
    Results results;
    size_t monitors = 0;
    for (Monitor& monitor : Flows::Get().Monitors())
    {
        const std::string where = ++monitors == 1 ? "" : " in monitor " + Text(monitors);
        auto& flows = monitor.Get()->m_flowStats;
        monitor.ForEachClassifier([&](const auto& classes) {
            for (const auto& [tuple, id] : classes.Get().m_flowMap)
            {
                if (const auto flow = flows.find(id); flow != flows.end())
                {
                    AddResults(NameOf(tuple) + where, flow->second, results);
                }
            }
        });
    }
    return results;
}

#else

inline Results
FlowResults()
{
    return {};
}

#endif

} // namespace critpath::ranks

#endif // CRITPATH_FLOW_RESULTS_H
