// One FlowMonitor on one rank. During a run it has what the rank's own nodes saw. After the run
// that is put aside, and it has what a sequential run's monitor would.

#ifndef CRITPATH_MONITOR_H
#define CRITPATH_MONITOR_H

#include "critpath-flow-ids.h"
#include "critpath-flow-sums.h"
#include "critpath-fragments.h"
#include "critpath-tracking.h"

#include <optional>

// A program that makes no monitor need not have the libraries with these.
asm(".weak _ZN3ns311FlowMonitorC1Ev\n"
    ".weak _ZN3ns318Ipv4FlowClassifierC1Ev\n"
    ".weak _ZN3ns318Ipv6FlowClassifierC1Ev\n"
    ".weak _ZN3ns39HistogramC1Ev\n"
    ".weak _ZN3ns3ltERKNS_18Ipv4FlowClassifier9FiveTupleES3_\n"
    ".weak _ZN3ns3ltERKNS_18Ipv6FlowClassifier9FiveTupleES3_\n");

namespace critpath::ranks
{

class Monitor
{
  public:
    explicit Monitor(const ns3::Ptr<ns3::FlowMonitor>& monitor)
        : m_monitor(monitor)
    {
    }

    [[nodiscard]] const ns3::Ptr<ns3::FlowMonitor>& Get() const
    {
        return m_monitor;
    }

    /// Whether the program has yet to dispose of it.
    [[nodiscard]] bool IsAlive() const
    {
        return !m_monitor->m_disposed;
    }

    void Add(ns3::Ipv4FlowClassifier* classifier)
    {
        AddOnce(m_ipv4, classifier);
    }

    void Add(ns3::Ipv6FlowClassifier* classifier)
    {
        AddOnce(m_ipv6, classifier);
    }

    /// Calls `visit` with the `Classes` of each classifier.
    template <class Visit> void ForEachClassifier(Visit visit)
    {
        std::for_each(m_ipv4.begin(), m_ipv4.end(), visit);
        std::for_each(m_ipv6.begin(), m_ipv6.end(), visit);
    }

    /// Gives up the record of a packet, if it has one.
    std::optional<Tracking> Release(ns3::FlowId flow, ns3::FlowPacketId packet)
    {
        const auto tracked = m_monitor->m_trackedPackets.extract({flow, packet});
        return tracked ? std::optional(RecordOf(tracked.key(), tracked.mapped())) : std::nullopt;
    }

    /// Takes a record from another rank. The monitor's last check may have missed it on its way.
    void Receive(const Tracking& record)
    {
        Track(record);
        if (IsOverdue(record.lastSeen))
        {
            m_monitor->m_trackedPackets.erase({record.flow, record.packet});
            ++m_monitor->m_flowStats.at(record.flow).lostPackets;
            m_fragments.timeouts.try_emplace({record.flow, record.packet}, m_lastCheck);
        }
    }

    /// The monitor is about to count a drop.
    void NoteDrop(ns3::FlowId flow, ns3::FlowPacketId packet, int64_t now)
    {
        if (m_monitor->m_trackedPackets.count({flow, packet}) == 0)
        {
            m_fragments.dropsWithoutRecord.push_back({flow, packet, now});
        }
    }

    /// The monitor may be about to check for lost packets.
    void NoteCheck(int64_t now)
    {
        m_lastCheck = now;
        for (const auto& [key, tracked] : m_monitor->m_trackedPackets)
        {
            if (IsOverdue(tracked.lastSeenTime.m_data))
            {
                m_fragments.timeouts.try_emplace(key, now);
            }
        }
    }

    /// Every rank has to call it. `onLinks` have left this rank, and have yet to arrive.
    void MakeWhole(const std::vector<Birth>& births, const std::vector<Tracking>& onLinks)
    {
        if (!IsAlive())
        {
            return;
        }
        SequentialIds ids;
        ForEachClassifier([&](auto& classes) { classes.MakeWhole(births, ids); });
        m_fragments.Exchange();
        std::vector<Parcel> parcels = Packed(onLinks).Exchange();
        m_own = Figures();
        Swap(*m_own);
        for (Parcel& parcel : parcels)
        {
            Unpack(parcel, ids);
        }
    }

    /// Undoes `MakeWhole`, for another run.
    void BackToOwn()
    {
        if (m_own && IsAlive())
        {
            Swap(*m_own);
            ForEachClassifier([](auto& classes) { classes.Swap(); });
        }
        m_own.reset();
    }

  private:
    using TrackedPackets = ns3::FlowMonitor::TrackedPacketMap;

    struct Figures
    {
        ns3::FlowMonitor::FlowStatsContainer flows;
        TrackedPackets packets;
        std::vector<ns3::FlowProbe::Stats> probes;
    };

    template <class Classifier>
    static void AddOnce(std::vector<Classes<Classifier>>& all, Classifier* classifier)
    {
        const auto isIt = [&](const auto& known) { return &known.Get() == classifier; };
        if (std::none_of(all.begin(), all.end(), isIt))
        {
            all.emplace_back(classifier);
        }
    }

    static Tracking RecordOf(const TrackedPackets::key_type& key,
                             const TrackedPackets::mapped_type& tracked)
    {
        return {key.first,
                key.second,
                0,
                tracked.timesForwarded,
                tracked.firstSeenTime.m_data,
                tracked.lastSeenTime.m_data};
    }

    /// Whether the last check gave up a packet that a probe had last seen at that time step.
    [[nodiscard]] bool IsOverdue(int64_t lastSeen) const
    {
        return m_lastCheck - lastSeen >= m_monitor->m_maxPerHopDelay.m_data;
    }

    void Track(const Tracking& record)
    {
        auto& tracked = m_monitor->m_trackedPackets[{record.flow, record.packet}];
        tracked.firstSeenTime.m_data = record.firstSeen;
        tracked.lastSeenTime.m_data = record.lastSeen;
        tracked.timesForwarded = record.timesForwarded;
        // The monitor expects to know the flow of a packet that it gives up for lost.
        if (m_monitor->m_flowStats.count(record.flow) == 0)
        {
            m_monitor->m_flowStats.emplace(record.flow, NoFigures(*m_monitor));
        }
    }

    void Swap(Figures& figures)
    {
        figures.flows.swap(m_monitor->m_flowStats);
        figures.packets.swap(m_monitor->m_trackedPackets);
        figures.probes.resize(m_monitor->m_flowProbes.size());
        for (size_t probe = 0; probe < figures.probes.size(); ++probe)
        {
            figures.probes[probe].swap(m_monitor->m_flowProbes[probe]->m_stats);
        }
    }

    /// The flow of each packet that has timed out here after a drop on another rank.
    [[nodiscard]] std::vector<ns3::FlowId> LostTwice() const
    {
        std::vector<ns3::FlowId> flows;
        for (const auto& [key, time] : m_fragments.timeouts)
        {
            if (m_fragments.WasDropped(key, time) && m_monitor->m_trackedPackets.count(key) == 0)
            {
                flows.push_back(key.first);
            }
        }
        return flows;
    }

    [[nodiscard]] Parcel Packed(const std::vector<Tracking>& onLinks) const
    {
        Parcel parcel;
        const auto pack = [&](auto& flows) {
            parcel.Put(flows.size());
            for (auto& [id, stats] : flows)
            {
                parcel.Put(id);
                Pack(parcel, stats);
            }
        };
        pack(m_monitor->m_flowStats);
        for (const auto& probe : m_monitor->m_flowProbes)
        {
            pack(probe->m_stats);
        }
        std::vector<Tracking> records;
        std::vector<ns3::FlowId> lostOnLinks;
        for (const Tracking& record : onLinks)
        {
            if (!IsOverdue(record.lastSeen))
            {
                records.push_back(record);
            }
            else if (!m_fragments.WasDropped({record.flow, record.packet}, m_lastCheck))
            {
                lostOnLinks.push_back(record.flow);
            }
        }
        for (const auto& [key, tracked] : m_monitor->m_trackedPackets)
        {
            records.push_back(RecordOf(key, tracked));
        }
        const auto isDropped = [&](const Tracking& it) {
            return m_fragments.WasDropped({it.flow, it.packet}, INT64_MAX);
        };
        records.erase(std::remove_if(records.begin(), records.end(), isDropped), records.end());
        parcel.Put(records);
        parcel.Put(lostOnLinks);
        parcel.Put(LostTwice());
        return parcel;
    }

    void Unpack(Parcel& parcel, SequentialIds& ids)
    {
        for (auto left = parcel.Take<size_t>(); left > 0; --left)
        {
            const ns3::FlowId id = ids[parcel.Take<ns3::FlowId>()];
            AddPacked(parcel,
                      m_monitor->m_flowStats.emplace(id, NoFigures(*m_monitor)).first->second);
        }
        for (const auto& probe : m_monitor->m_flowProbes)
        {
            for (auto left = parcel.Take<size_t>(); left > 0; --left)
            {
                const ns3::FlowId id = ids[parcel.Take<ns3::FlowId>()];
                AddPacked(parcel, probe->m_stats[id]);
            }
        }
        for (Tracking& record : parcel.TakeVector<Tracking>())
        {
            record.flow = ids[record.flow];
            Track(record);
        }
        for (const ns3::FlowId flow : parcel.TakeVector<ns3::FlowId>())
        {
            ++m_monitor->m_flowStats.at(ids[flow]).lostPackets;
        }
        for (const ns3::FlowId flow : parcel.TakeVector<ns3::FlowId>())
        {
            --m_monitor->m_flowStats.at(ids[flow]).lostPackets;
        }
    }

    ns3::Ptr<ns3::FlowMonitor> m_monitor;
    std::vector<Classes<ns3::Ipv4FlowClassifier>> m_ipv4;
    std::vector<Classes<ns3::Ipv6FlowClassifier>> m_ipv6;
    Fragments m_fragments;
    int64_t m_lastCheck = -1;
    /// This rank's own figures, while the monitor has the whole ones.
    std::optional<Figures> m_own;
};

} // namespace critpath::ranks

#endif // CRITPATH_MONITOR_H
