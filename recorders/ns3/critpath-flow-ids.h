// Gives the flows that all ranks have classified the ids of a sequential run, which numbers them in
// the order of their first packets.

#ifndef CRITPATH_FLOW_IDS_H
#define CRITPATH_FLOW_IDS_H

#include "critpath-lineage.h"
#include "critpath-parcel.h"
#include "ns3/ipv4-flow-classifier.h"
#include "ns3/ipv6-flow-classifier.h"

#include <unordered_map>

namespace critpath::ranks
{

/// The event that sent a flow's first packet.
struct Birth
{
    uint64_t time = 0;
    Lineage lineage;

    [[nodiscard]] bool Precedes(const Birth& other) const
    {
        return time != other.time ? time < other.time : lineage.Precedes(other.lineage);
    }
};

/// For the id that a rank gave a flow, the sequential one.
using SequentialIds = std::unordered_map<ns3::FlowId, ns3::FlowId>;

/// The tables of an `Ipv4FlowClassifier` or an `Ipv6FlowClassifier`.
template <class Classifier> class Classes
{
  public:
    explicit Classes(Classifier* classifier)
        : m_classifier(classifier)
    {
    }

    [[nodiscard]] const Classifier& Get() const
    {
        return *m_classifier;
    }

    /// Swaps the classifier's tables for those that are put aside here.
    void Swap()
    {
        m_flows.swap(m_classifier->m_flowMap);
        m_dscps.swap(m_classifier->m_flowDscpMap);
    }

    /// Puts this rank's tables aside, and gives the classifier those of all ranks. This rank gave
    /// out its ids in the order of `births`.
    void MakeWhole(const std::vector<Birth>& births, SequentialIds& ids)
    {
        m_flows.clear();
        m_dscps.clear();
        Swap();
        std::vector<Parcel> parcels = Packed(births).Exchange();
        std::vector<std::vector<Flow>> flows(RANKS);
        for (uint32_t rank = 0; rank < RANKS; ++rank)
        {
            flows[rank] = parcels[rank].TakeVector<Flow>();
        }
        while (std::vector<Flow>* first = WithEarliest(flows))
        {
            auto& known = m_classifier->m_flowMap;
            const Flow& flow = first->back();
            ids[flow.id] = known.emplace(flow.tuple, known.size() + 1).first->second;
            first->pop_back();
        }
        for (Parcel& parcel : parcels)
        {
            for (const auto& [id, dscp, packets] : parcel.TakeVector<DscpCount>())
            {
                m_classifier->m_flowDscpMap[ids[id]][dscp] += packets;
            }
        }
    }

  private:
    using Dscps = decltype(Classifier::m_flowDscpMap);

    struct Flow
    {
        typename Classifier::FiveTuple tuple;
        ns3::FlowId id;
        Birth birth;
    };

    struct DscpCount
    {
        ns3::FlowId id;
        typename Dscps::mapped_type::key_type dscp;
        uint32_t packets;
    };

    /// The flows go latest first.
    [[nodiscard]] Parcel Packed(const std::vector<Birth>& births) const
    {
        std::vector<Flow> flows;
        std::vector<DscpCount> counts;
        for (const auto& [tuple, id] : m_flows)
        {
            flows.push_back({tuple, id, births[(id - 1) / RANKS]});
            for (const auto& [dscp, packets] : m_dscps.at(id))
            {
                counts.push_back({id, dscp, packets});
            }
        }
        std::sort(flows.begin(), flows.end(), [](auto& a, auto& b) { return a.id > b.id; });
        Parcel parcel;
        parcel.Put(flows);
        parcel.Put(counts);
        return parcel;
    }

    /// Of the ranks' remaining flows, those that end in the earliest. It is null if none remain.
    static std::vector<Flow>* WithEarliest(std::vector<std::vector<Flow>>& ranks)
    {
        std::vector<Flow>* first = nullptr;
        for (std::vector<Flow>& flows : ranks)
        {
            if (!flows.empty() && (!first || flows.back().birth.Precedes(first->back().birth)))
            {
                first = &flows;
            }
        }
        return first;
    }

    ns3::Ptr<Classifier> m_classifier;
    decltype(Classifier::m_flowMap) m_flows;
    Dscps m_dscps;
};

} // namespace critpath::ranks

#endif // CRITPATH_FLOW_IDS_H
