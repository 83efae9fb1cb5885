// Keeps FlowMonitor working while a run is on ranks.
//
// A monitor knows a packet by its flow's id and a record made when it was sent. So each rank gives
// out ids that no other does, and the record travels with the packet. A rank then has what its own
// nodes saw, which critpath-monitor.h adds up after the run.

#ifndef CRITPATH_FLOWS_H
#define CRITPATH_FLOWS_H

#include "critpath-queue.h"
#include "critpath-tracking.h"

#if __has_include("ns3/flow-monitor.h")

#include "critpath-monitor.h"

#include <deque>

namespace critpath::ranks
{

class Flows
{
  public:
    /// It is never destroyed, since the monitors may outlive ns-3's own statics.
    static Flows& Get()
    {
        static auto* const flows = new Flows;
        return *flows;
    }

    std::vector<Monitor>& Monitors()
    {
        return m_monitors;
    }

    /// A probe is about to be made, which gives packets tags of the type `tag`.
    template <class Classifier>
    void NoteProbe(const ns3::Ptr<ns3::FlowMonitor>& monitor,
                   Classifier* classifier,
                   const ns3::TypeId& tag)
    {
        const auto isIt = [&](const Monitor& known) { return known.Get() == monitor; };
        const auto known = std::find_if(m_monitors.begin(), m_monitors.end(), isIt);
        (known == m_monitors.end() ? m_monitors.emplace_back(monitor) : *known).Add(classifier);
        if (std::find(m_tags.begin(), m_tags.end(), tag) == m_tags.end())
        {
            m_tags.push_back(tag);
        }
    }

    /// An id that no other rank, and no other classifier, gives out.
    ns3::FlowId NewId()
    {
        const auto id = static_cast<ns3::FlowId>(m_births.size() * RANKS + 1);
        m_births.push_back(m_queue ? Birth{m_queue->now, m_queue->present.origin.lineage}
                                   : Birth());
        return id + ns3::MpiInterface::GetSystemId();
    }

    /// Takes the record of a packet that leaves `now`, and is due at another rank at `arrival`.
    Tracking Depart(const ns3::Packet& packet, uint64_t now, uint64_t arrival)
    {
        while (!m_departed.empty() && m_departed.front().first < now)
        {
            m_departed.pop_front();
        }
        for (auto tags = packet.GetByteTagIterator(); !m_tags.empty() && tags.HasNext();)
        {
            auto tag = tags.Next();
            if (std::find(m_tags.begin(), m_tags.end(), tag.GetTypeId()) == m_tags.end())
            {
                continue;
            }
            const ns3::FlowId flow = tag.m_buffer.ReadU32();
            const ns3::FlowPacketId number = tag.m_buffer.ReadU32();
            for (uint32_t monitor = 0; monitor < m_monitors.size(); ++monitor)
            {
                if (auto record = m_monitors[monitor].Release(flow, number))
                {
                    record->monitor = monitor;
                    return m_departed.emplace_back(arrival, *record).second;
                }
            }
        }
        return {};
    }

    void Arrive(const Tracking& record)
    {
        if (record.flow != 0)
        {
            m_monitors[record.monitor].Receive(record);
        }
    }

    void NoteDrop(const ns3::FlowMonitor* counting, ns3::FlowId flow, ns3::FlowPacketId packet)
    {
        for (Monitor& monitor : m_monitors)
        {
            if (m_queue && monitor.Get() == counting && counting->m_enabled)
            {
                monitor.NoteDrop(flow, packet, static_cast<int64_t>(m_queue->now));
            }
        }
    }

    /// An event of no node comes next.
    void NoteNodeless(const ns3::EventImpl& event)
    {
        for (Monitor& monitor : m_monitors)
        {
            if (m_queue && std::strstr(typeid(event).name(), "FlowMonitor"))
            {
                monitor.NoteCheck(static_cast<int64_t>(m_queue->now));
            }
        }
    }

    void BeginRun(const Queue& queue)
    {
        m_queue = &queue;
        for (Monitor& monitor : m_monitors)
        {
            monitor.BackToOwn();
        }
    }

    /// Every rank has to call it. The run has ended at the time step `end`.
    void EndRun(uint64_t end)
    {
        for (uint32_t monitor = 0; monitor < m_monitors.size(); ++monitor)
        {

            std::vector<Tracking> onLinks;
            for (const auto& [arrival, record] : m_departed)
            {
                if (arrival >= end && record.monitor == monitor)
                {
                    onLinks.push_back(record);
                }
            }
            m_monitors[monitor].MakeWhole(m_births, onLinks);
        }
    }

    /// The simulator has been destroyed.
    void Forget()
    {
        *this = {};
    }

  private:
    std::vector<Monitor> m_monitors;
    std::vector<ns3::TypeId> m_tags;
    std::vector<Birth> m_births;
    /// The records that have left lately, each with its packet's time of arrival.
    std::deque<std::pair<uint64_t, Tracking>> m_departed;
    const Queue* m_queue = nullptr;
};

template <class Classifier>
using NewProbe =
    void(ns3::FlowProbe*, ns3::Ptr<ns3::FlowMonitor>, ns3::Ptr<Classifier>, ns3::Ptr<ns3::Node>);

/// An event of no node may make a foreign node send, which its own rank counts. The probe of a
/// foreign node therefore reports to a monitor that is never started.
template <class Classifier>
void
MakeProbe(const char* constructor,
          const char* tagType,
          ns3::FlowProbe* probe,
          const ns3::Ptr<ns3::FlowMonitor>& monitor,
          const ns3::Ptr<Classifier>& classifier,
          const ns3::Ptr<ns3::Node>& node)
{
    static const auto original = Original<NewProbe<Classifier>>(constructor);
    static const auto tag = Original<ns3::TypeId()>(tagType)();
    Flows::Get().NoteProbe(monitor, ns3::PeekPointer(classifier), tag);
    if (!IsForeign(node->GetId()))
    {
        original(probe, monitor, classifier, node);
        return;
    }
    static auto* const idle = new ns3::FlowMonitor;
    static auto* const unread = new Classifier;
    original(probe, idle, unread, node);
    monitor->m_flowProbes.emplace_back(probe);
    idle->m_flowProbes.clear();
}

// These take the place of functions in ns-3's flow-monitor module.

#define CRITPATH_NEW_FLOW_ID "_ZN3ns314FlowClassifier12GetNewFlowIdEv"
#define CRITPATH_REPORT_DROP "_ZN3ns311FlowMonitor10ReportDropENS_3PtrINS_9FlowProbeEEEjjjj"
#define CRITPATH_NEW_PROBE(version)                                                                \
    "_ZN3ns313Ipv" version "FlowProbeC1ENS_3PtrINS_11FlowMonitorEEENS1_INS_18Ipv" version          \
    "FlowClassifierEEENS1_INS_4NodeEEE"
#define CRITPATH_TAG_TYPE(version) "_ZN3ns316Ipv" version "FlowProbeTag9GetTypeIdEv"

ns3::FlowId NewFlowId(ns3::FlowClassifier* classifier) asm(CRITPATH_NEW_FLOW_ID);
void ReportDrop(ns3::FlowMonitor* monitor,
                void* probe,
                uint32_t flow,
                uint32_t packet,
                uint32_t bytes,
                uint32_t reason) asm(CRITPATH_REPORT_DROP);
NewProbe<ns3::Ipv4FlowClassifier> NewIpv4Probe asm(CRITPATH_NEW_PROBE("4"));
NewProbe<ns3::Ipv6FlowClassifier> NewIpv6Probe asm(CRITPATH_NEW_PROBE("6"));

__attribute__((used)) inline ns3::FlowId
NewFlowId(ns3::FlowClassifier* classifier)
{
    return g_isDistributed ? Flows::Get().NewId() : ++classifier->m_lastNewFlowId;
}

__attribute__((used)) inline void
ReportDrop(ns3::FlowMonitor* monitor,
           void* probe,
           uint32_t flow,
           uint32_t packet,
           uint32_t bytes,
           uint32_t reason)
{
    static const auto original = Original<decltype(ReportDrop)>(CRITPATH_REPORT_DROP);
    Flows::Get().NoteDrop(monitor, flow, packet);
    original(monitor, probe, flow, packet, bytes, reason);
}

// NOLINTBEGIN(performance-unnecessary-value-param): ns-3 fixes the parameters.
__attribute__((used)) inline void
NewIpv4Probe(ns3::FlowProbe* probe,
             ns3::Ptr<ns3::FlowMonitor> monitor,
             ns3::Ptr<ns3::Ipv4FlowClassifier> classifier,
             ns3::Ptr<ns3::Node> node)
{
    MakeProbe(CRITPATH_NEW_PROBE("4"), CRITPATH_TAG_TYPE("4"), probe, monitor, classifier, node);
}

__attribute__((used)) inline void
NewIpv6Probe(ns3::FlowProbe* probe,
             ns3::Ptr<ns3::FlowMonitor> monitor,
             ns3::Ptr<ns3::Ipv6FlowClassifier> classifier,
             ns3::Ptr<ns3::Node> node)
{
    MakeProbe(CRITPATH_NEW_PROBE("6"), CRITPATH_TAG_TYPE("6"), probe, monitor, classifier, node);
}
// NOLINTEND(performance-unnecessary-value-param)

} // namespace critpath::ranks

#else

namespace critpath::ranks
{

/// This ns-3 was built without FlowMonitor.
struct Flows
{
    static Flows Get()
    {
        return {};
    }

    Tracking Depart(const ns3::Packet& /* packet */, uint64_t /* now */, uint64_t /* arrival */)
    {
        return {};
    }

    void Arrive(const Tracking& /* record */)
    {
    }

    void NoteNodeless(const ns3::EventImpl& /* event */)
    {
    }

    void BeginRun(const Queue& /* queue */)
    {
    }

    void EndRun(uint64_t /* end */)
    {
    }

    void Forget()
    {
    }
};

} // namespace critpath::ranks

#endif

#endif // CRITPATH_FLOWS_H
