// The links that lead to another processor: a rank, or a thread of one.
//
// Such a link has a half on each processor. A component sends into a queue that SST empties at the
// next synchronisation, and the other half then sends the event again, or a copy of it. Neither
// half knows the component at the far end, but SST tells the sender the address of the half that
// receives. So each direction goes by that address and its processor.

#ifndef CRITPATH_GATES_H
#define CRITPATH_GATES_H

#include "critpath-components.h"
#include "critpath-tap.h"

#include <functional>

namespace critpath
{

/// One direction of a link that is cut.
class Gate
{
  public:
    /// For what a port sends on its `link`.
    static Gate Outward(SST::Link& link)
    {
        // `SyncQueue` has no installed header. This is its first member.
        struct SyncQueue : SST::ActivityQueue
        {
            SST::RankInfo receiver;
        };
        return {link.delivery_info, static_cast<const SyncQueue*>(link.send_queue)->receiver};
    }

    /// For what a port of the processor `here` gets on its `link`.
    static Gate Inward(SST::Link& link, SST::RankInfo here)
    {
        return {reinterpret_cast<uintptr_t>(link.pair_link), here};
    }

    [[nodiscard]] std::string Name() const
    {
        return std::to_string(m_number);
    }

    /// `time` is when the message is due, without any latency that its receiver adds.
    [[nodiscard]] uint64_t KeyOfMessage(SST::SimTime_t time) const
    {
        return Scrambled(m_number + time) >> 1;
    }

  private:
    Gate(uintptr_t half, SST::RankInfo receiver)
        : m_number(Scrambled(Scrambled(uint64_t{receiver.rank} << 32 | receiver.thread) + half))
    {
    }

    /// Numbers that are close get results that are far apart.
    static uint64_t Scrambled(uint64_t number)
    {
        constexpr uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15;
        for (int round = 0; round < 2; ++round)
        {
            number = (number + 1) * GOLDEN_RATIO;
            number ^= number >> 32;
        }
        return number;
    }

    uint64_t m_number;
};

/// Sees the events that come through a gate, as a synchronisation puts them in the queue.
class Arrivals : public Tap
{
  public:
    /// It gets each event with its key.
    using Observer = std::function<void(const SST::Event*, uint64_t)>;

    /// `link` is that of a port with a handler, on the processor `here`.
    static void Watch(SST::Link& link, SST::RankInfo here, Observer observer)
    {
        // The link refers to it for as long as it lasts.
        link.pair_link->send_queue = new Arrivals(link, here, std::move(observer));
    }

  private:
    Arrivals(SST::Link& link, SST::RankInfo here, Observer observer)
        : m_gate(Gate::Inward(link, here)),
          m_half(*link.pair_link),
          m_queue(*m_half.send_queue),
          m_observer(std::move(observer))
    {
    }

    void insert(SST::Activity* event) override
    {
        m_observer(static_cast<SST::Event*>(event),
                   m_gate.KeyOfMessage(event->getDeliveryTime() - m_half.latency));
        m_queue.insert(event);
    }

    Gate m_gate;
    /// The half that sends events again. Its latency is what the receiver has added.
    const SST::Link& m_half;
    SST::ActivityQueue& m_queue;
    Observer m_observer;
};

} // namespace critpath

#endif // CRITPATH_GATES_H
