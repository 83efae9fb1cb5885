// Matches each message between ranks with the event that it causes. The messages of one path stay
// in order, so the ranks at both ends can count them, and that gives each its key.

#ifndef CRITPATH_MAIL_H
#define CRITPATH_MAIL_H

#include "critpath-partitions.h"
#include "critpath-run.h"

#include <unordered_map>
#include <vector>

namespace critpath
{

class Mail
{
  public:
    /// A message of the `event`, or of none if that is 0, leaves by the `gate` of a placeholder.
    void NoteDeparture(const cGate* gate, uint64_t event)
    {
        m_departed.emplace_back(event, NextKey(gate));
    }

    /// Call it after the feed has been given the events that sent them.
    void ReportDepartures(Feed& feed)
    {
        for (const auto& [event, key] : m_departed)
        {
            feed.Sent(event, key);
        }
        m_departed.clear();
    }

    void BeginArrival(const cGate* gate)
    {
        m_arrivalGate = gate;
        m_arrivalKey = NextKey(gate);
    }

    void EndArrival()
    {
        m_arrivalGate = nullptr;
    }

    /// Whether a message of another rank is coming in.
    [[nodiscard]] bool IsArriving() const
    {
        return m_arrivalGate != nullptr;
    }

    /// The message that is coming in goes on to a third rank, by the gate `departure`. Its key
    /// still holds if that has another part of the same module, but not if the path leaves the
    /// module.
    void CheckForwarding(const cGate* departure) const
    {
        const cGate* gate = m_arrivalGate;
        while (gate != departure && LeadsInward(gate))
        {
            gate = gate->getNextGate();
        }
        if (gate != departure)
        {
            GiveUp("messages pass through " + gate->getOwnerModule()->getFullPath() +
                   " on a rank that neither sends nor gets them, which cannot be recorded: give it "
                   "the partition-id \"*\"");
        }
    }

    /// The `message` that is coming in has reached its module.
    void NoteDelivery(const cMessage* message)
    {
        m_delivered[message->getId()] = m_arrivalKey;
    }

    /// The cause of the event of `message`, as the feed takes it. Ask once for each event.
    uint64_t TakeCause(const cMessage* message)
    {
        // A message keeps the number of its source when it is sent again.
        if (message->getSrcProcId() >= 0)
        {
            if (const auto found = m_delivered.extract(message->getId()))
            {
                return FromOtherRank(found.mapped());
            }
        }
        return std::max<eventnumber_t>(message->getPreviousEventNumber(), 0);
    }

  private:
    /// Each path counts from its own random place among the 2⁶³ keys.
    uint64_t NextKey(const cGate* gate)
    {
        const auto [latest, isNew] = m_latestKeys.try_emplace(gate);
        latest->second = isNew ? CrossingAt(gate) : latest->second + 1;
        return latest->second & INT64_MAX;
    }

    std::unordered_map<const cGate*, uint64_t> m_latestKeys;
    /// Each event with the key of its message.
    std::vector<std::pair<uint64_t, uint64_t>> m_departed;
    const cGate* m_arrivalGate = nullptr;
    uint64_t m_arrivalKey = 0;
    /// The keys of the messages that wait for their events, by the messages' ids.
    std::unordered_map<int64_t, uint64_t> m_delivered;
};

} // namespace critpath

#endif // CRITPATH_MAIL_H
