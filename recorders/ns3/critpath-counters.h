// The counters of ns-3's stock applications, which `main` often reads after a run, as with
// `PacketSink::GetTotalRx`. Only a node's own rank has counted, so it tells the others.

#ifndef CRITPATH_COUNTERS_H
#define CRITPATH_COUNTERS_H

#include "critpath-parcel.h"
#include "critpath-trial.h"
#include "ns3/application.h"

#include <deque>

#if __has_include("ns3/packet-sink.h")
#include "ns3/packet-sink.h"
#include "ns3/udp-client.h"
#include "ns3/udp-server.h"
#endif

namespace critpath::ranks
{

/// Calls `visit` with the name of each counter's getter, and with the counter. The class is told by
/// its name, since the program need not have the library with these.
template <class Visit>
void
ForEachCounter(ns3::Application& application, Visit visit)
{
#if __has_include("ns3/packet-sink.h")
    const std::string type = application.GetInstanceTypeId().GetName();
    if (type == "ns3::PacketSink")
    {
        visit("PacketSink::GetTotalRx", static_cast<ns3::PacketSink&>(application).m_totalRx);
    }
    else if (type == "ns3::UdpClient")
    {
        visit("UdpClient::GetTotalTx", static_cast<ns3::UdpClient&>(application).m_totalTx);
    }
    else if (type == "ns3::UdpServer")
    {
        auto& server = static_cast<ns3::UdpServer&>(application);
        visit("UdpServer::GetReceived", server.m_received);
        visit("UdpServer::GetLost", server.m_lossCounter.m_lost);
    }
#endif
}

/// Calls `visit` with each counter's node, application, name and value.
template <class Visit>
void
ForEachCounter(Visit visit)
{
    for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node)
    {
        for (uint32_t index = 0; index < (*node)->GetNApplications(); ++index)
        {
            ForEachCounter(*(*node)->GetApplication(index), [&](const char* name, auto& counter) {
                visit((*node)->GetId(), index, name, counter);
            });
        }
    }
}

/// Every rank has to call it.
inline void
ShareCounters()
{
    struct Count
    {
        uint32_t node;
        uint32_t application;
        uint64_t value;
    };

    std::vector<Count> own;
    ForEachCounter([&](uint32_t node, uint32_t application, const char* /* name */, auto& counter) {
        if (!IsForeign(node))
        {
            own.push_back({node, application, counter});
        }
    });
    Parcel parcel;
    parcel.Put(own);
    // Counters are matched by place, since an event may add an application on one rank alone.
    std::map<std::pair<uint32_t, uint32_t>, std::deque<uint64_t>> all;
    for (Parcel& received : parcel.Exchange())
    {
        for (const auto& [node, application, value] : received.TakeVector<Count>())
        {
            all[{node, application}].push_back(value);
        }
    }
    ForEachCounter([&](uint32_t node, uint32_t application, const char* /* name */, auto& counter) {
        if (auto& values = all[{node, application}]; !values.empty())
        {
            counter = values.front();
            values.pop_front();
        }
    });
}

/// Adds the counters of this rank's own nodes.
inline void
AddCounterResults(Results& results)
{
    ForEachCounter([&](uint32_t node, uint32_t application, const char* name, auto& counter) {
        if (!IsForeign(node))
        {
            results.emplace_back(name + (" of application " + std::to_string(application)) +
                                     " of node[" + std::to_string(node) + "]",
                                 std::to_string(counter));
        }
    });
}

} // namespace critpath::ranks

#endif // CRITPATH_COUNTERS_H
