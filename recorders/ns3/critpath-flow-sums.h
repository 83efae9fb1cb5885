// Sends FlowMonitor's figures for a flow to other ranks, and adds up those that they send.

#ifndef CRITPATH_FLOW_SUMS_H
#define CRITPATH_FLOW_SUMS_H

#include "critpath-parcel.h"
#include "ns3/flow-monitor.h"

namespace critpath::ranks
{

using FlowStats = ns3::FlowMonitor::FlowStats;
using ProbeStats = ns3::FlowProbe::FlowStats;

/// Calls `visit` with the name of each figure that is a sum over packets, and with the figure.
template <class Visit>
void
ForEachSum(FlowStats& stats, Visit visit)
{
    visit("txPackets", stats.txPackets);
    visit("rxPackets", stats.rxPackets);
    visit("lostPackets", stats.lostPackets);
    visit("txBytes", stats.txBytes);
    visit("rxBytes", stats.rxBytes);
    visit("timesForwarded", stats.timesForwarded);
    visit("delaySum", stats.delaySum.m_data);
    visit("jitterSum", stats.jitterSum.m_data);
    visit("packetsDropped", stats.packetsDropped);
    visit("bytesDropped", stats.bytesDropped);
    visit("delayHistogram", stats.delayHistogram.m_histogram);
    visit("jitterHistogram", stats.jitterHistogram.m_histogram);
    visit("packetSizeHistogram", stats.packetSizeHistogram.m_histogram);
    visit("flowInterruptionsHistogram", stats.flowInterruptionsHistogram.m_histogram);
}

template <class Visit>
void
ForEachSum(ProbeStats& stats, Visit visit)
{
    visit("packets", stats.packets);
    visit("bytes", stats.bytes);
    visit("delayFromFirstProbeSum", stats.delayFromFirstProbeSum.m_data);
    visit("packetsDropped", stats.packetsDropped);
    visit("bytesDropped", stats.bytesDropped);
}

template <class Number>
void
AddFrom(Parcel& parcel, Number& sum)
{
    sum += parcel.Take<Number>();
}

template <class Number>
void
AddFrom(Parcel& parcel, std::vector<Number>& sums)
{
    const auto terms = parcel.TakeVector<Number>();
    sums.resize(std::max(sums.size(), terms.size()));
    std::transform(terms.begin(), terms.end(), sums.begin(), sums.begin(), std::plus());
}

/// Later releases of ns-3 also keep a flow's least and greatest delay.
template <class Stats>
auto
DelayRange(Stats& stats, int /* preferred */)
    -> decltype(std::pair(&stats.minDelay, &stats.maxDelay))
{
    return {&stats.minDelay, &stats.maxDelay};
}

template <class Stats>
std::pair<ns3::Time*, ns3::Time*>
DelayRange(Stats& /* stats */, long /* otherwise */)
{
    return {};
}

/// The figures of a flow that are no sums, in time steps.
struct Extremes
{
    bool hasSent;
    bool hasReceived;
    int64_t firstTx;
    int64_t lastTx;
    int64_t firstRx;
    int64_t lastRx;
    int64_t lastDelay;
    int64_t minDelay;
    int64_t maxDelay;
};

inline void
Pack(Parcel& parcel, FlowStats& stats)
{
    const auto [least, greatest] = DelayRange(stats, 0);
    parcel.Put(Extremes{stats.txPackets > 0,
                        stats.rxPackets > 0,
                        stats.timeFirstTxPacket.m_data,
                        stats.timeLastTxPacket.m_data,
                        stats.timeFirstRxPacket.m_data,
                        stats.timeLastRxPacket.m_data,
                        stats.lastDelay.m_data,
                        least ? least->m_data : 0,
                        greatest ? greatest->m_data : 0});
    ForEachSum(stats, [&](const char* /* name */, const auto& sum) { parcel.Put(sum); });
}

inline void
Pack(Parcel& parcel, ProbeStats& stats)
{
    ForEachSum(stats, [&](const char* /* name */, const auto& sum) { parcel.Put(sum); });
}

/// The figures of a flow of which `monitor` has seen nothing.
inline FlowStats
NoFigures(const ns3::FlowMonitor& monitor)
{
    FlowStats stats{};
    stats.delayHistogram.m_binWidth = monitor.m_delayBinWidth;
    stats.jitterHistogram.m_binWidth = monitor.m_jitterBinWidth;
    stats.packetSizeHistogram.m_binWidth = monitor.m_packetSizeBinWidth;
    stats.flowInterruptionsHistogram.m_binWidth = monitor.m_flowInterruptionsBinWidth;
    if (ns3::Time* least = DelayRange(stats, 0).first)
    {
        *least = ns3::Time::Max();
    }
    return stats;
}

inline void
AddPacked(Parcel& parcel, FlowStats& whole)
{
    const auto part = parcel.Take<Extremes>();
    const auto keep = [](bool isBetter, ns3::Time& time, int64_t steps) {
        time.m_data = isBetter ? steps : time.m_data;
    };
    if (part.hasSent)
    {
        ns3::Time& first = whole.timeFirstTxPacket;
        keep(whole.txPackets == 0 || part.firstTx < first.m_data, first, part.firstTx);
        keep(part.lastTx > whole.timeLastTxPacket.m_data, whole.timeLastTxPacket, part.lastTx);
    }
    if (part.hasReceived)
    {
        ns3::Time& first = whole.timeFirstRxPacket;
        keep(whole.rxPackets == 0 || part.firstRx < first.m_data, first, part.firstRx);
        const bool isLast = part.lastRx >= whole.timeLastRxPacket.m_data;
        keep(isLast, whole.timeLastRxPacket, part.lastRx);
        keep(isLast, whole.lastDelay, part.lastDelay);
    }
    if (const auto [least, greatest] = DelayRange(whole, 0); least)
    {
        keep(part.minDelay < least->m_data, *least, part.minDelay);
        keep(part.maxDelay > greatest->m_data, *greatest, part.maxDelay);
    }
    ForEachSum(whole, [&](const char* /* name */, auto& sum) { AddFrom(parcel, sum); });
}

inline void
AddPacked(Parcel& parcel, ProbeStats& whole)
{
    ForEachSum(whole, [&](const char* /* name */, auto& sum) { AddFrom(parcel, sum); });
}

} // namespace critpath::ranks

#endif // CRITPATH_FLOW_SUMS_H
