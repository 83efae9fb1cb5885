// Keeps a fragmented packet from being lost twice.
//
// A packet's record travels with its first fragment. If a later one is dropped on a rank that the
// record has left, that rank counts a loss, and the rank with the record waits in vain and counts
// another. Both note what they did, and the second loss is taken back after the run.

#ifndef CRITPATH_FRAGMENTS_H
#define CRITPATH_FRAGMENTS_H

#include "critpath-parcel.h"
#include "ns3/flow-classifier.h"

#include <map>

namespace critpath::ranks
{

class Fragments
{
  public:
    using Key = std::pair<ns3::FlowId, ns3::FlowPacketId>;

    struct Drop
    {
        ns3::FlowId flow;
        ns3::FlowPacketId packet;
        int64_t time;
    };

    /// The drops of packets of which this rank had no record.
    std::vector<Drop> dropsWithoutRecord;
    /// The packets that this rank's monitor gave up waiting for, and the time steps.
    std::map<Key, int64_t> timeouts;

    /// Every rank has to call it, before `WasDropped`.
    void Exchange()
    {
        Parcel parcel;
        parcel.Put(dropsWithoutRecord);
        for (Parcel& received : parcel.Exchange())
        {
            for (const auto& [flow, packet, time] : received.TakeVector<Drop>())
            {
                int64_t& first = m_firstDrops.try_emplace({flow, packet}, time).first->second;
                first = std::min(first, time);
            }
        }
    }

    /// Whether a sequential monitor would have forgotten the packet before `time`, for a drop.
    [[nodiscard]] bool WasDropped(const Key& packet, int64_t time) const
    {
        const auto drop = m_firstDrops.find(packet);
        return drop != m_firstDrops.end() && drop->second < time;
    }

  private:
    std::map<Key, int64_t> m_firstDrops;
};

} // namespace critpath::ranks

#endif // CRITPATH_FRAGMENTS_H
