// Times what ranks would do otherwise than a sequential run: they pack the packets that cross
// between them, and each works out the global routes of its own nodes alone.

#ifndef CRITPATH_TIMINGS_H
#define CRITPATH_TIMINGS_H

#include "../common/critpath-process.h"
#include "../common/critpath-sample.h"
#include "../common/critpath-stages.h"
#include "critpath-memo.h"
#include "critpath-ns3.h"

namespace critpath
{

/// The bytes before a packet between ranks: its time, node and device, and under null messages a
/// promise.
constexpr uint32_t WINDOW_HEADER = 16, NULL_MESSAGE_HEADER = 24;

/// The size of an `ns3::Packet` as it is serialised. A program need not link the module that has
/// packets, so their methods go by mangled names.
inline uint32_t
SerializedSize(const void* packet)
{
    static const auto size =
        Original<uint32_t(const void*)>("_ZNK3ns36Packet17GetSerializedSizeEv");
    return size(packet);
}

/// The packets of one run's point-to-point channels.
class Packets
{
  public:
    /// A `packet` has come to `device`, in an event that `feed` is timing.
    void NoteArrival(const ns3::NetDevice& device, const void* packet, uint32_t bytes, Feed& feed)
    {
        Link* link = m_linkTo.Get(&device, [&] {
            feed.stopwatch.Stop();
            Link* found = &LinkTo(device);
            feed.stopwatch.Start();
            return found;
        });
        link->sample.bytes.Add(bytes + WINDOW_HEADER, 1);
        if (const uint32_t weight = link->sample.Count())
        {
            feed.stopwatch.Stop();
            link->sample.seconds.Add(MessageSample::Time([&] { Pack(packet); }), weight);
            // A signal ends ns-3 at once, so the trace must never lag far behind.
            if ((link->untold += weight) > link->told)
            {
                Tell(*link, feed);
            }
            feed.stopwatch.Start();
        }
    }

    void Report(Feed& feed)
    {
        for (auto& [ends, link] : m_links)
        {
            Tell(link, feed);
        }
    }

  private:
    struct Link
    {
        std::string ends;
        MessageSample sample;
        /// How many messages the last fact stood for, and how many have come since.
        uint64_t told = 0;
        uint64_t untold = 0;
    };

    /// As `MpiInterface::SendPacket` does.
    static void Pack(const void* packet)
    {
        static const auto serialize =
            Original<uint32_t(const void*, uint8_t*, uint32_t)>("_ZNK3ns36Packet9SerializeEPhj");
        const uint32_t size = SerializedSize(packet);
        const std::unique_ptr<uint8_t[]> buffer(new uint8_t[size + WINDOW_HEADER]);
        serialize(packet, &buffer[WINDOW_HEADER], size);
    }

    static void Tell(Link& link, Feed& feed)
    {
        link.told += std::exchange(link.untold, 0);
        if (const auto fact = link.sample.Fact(link.ends))
        {
            feed.Fact(*fact);
        }
    }

    /// Several channels from one node to another share a sample.
    Link& LinkTo(const ns3::NetDevice& device)
    {
        const auto nodes = detail::NodesOn(*device.GetChannel());
        const std::string to = detail::DefaultName(detail::IdOf(*device.GetNode()));
        const std::string ends = Joined({nodes.front() == to ? nodes.back() : nodes.front(), to});
        return m_links.try_emplace(ends, Link{ends, {}}).first->second;
    }

    std::map<std::string, Link> m_links;
    Memo<Link*> m_linkTo;
};

/// Takes the place of a `GlobalRouteManager::InitializeRoutes`, which skips other ranks' nodes.
#define CRITPATH_DIVIDE(function, symbol)                                                          \
    void function() asm(symbol);                                                                   \
    __attribute__((used)) inline void function()                                                   \
    {                                                                                              \
        static const auto original = Original<void()>(symbol);                                     \
        /* In an event, it is part of that event's cost. */                                        \
        const Stages::Interlude routing(Stages::Get().IsCharging() ? DIVIDED : NOBODY);            \
        original();                                                                                \
    }

// Later releases have made the class a template.
CRITPATH_DIVIDE(FindRoutes, "_ZN3ns318GlobalRouteManager16InitializeRoutesEv")
CRITPATH_DIVIDE(FindIpv4Routes,
                "_ZN3ns318GlobalRouteManagerINS_11Ipv4ManagerEE16InitializeRoutesEv")
CRITPATH_DIVIDE(FindIpv6Routes,
                "_ZN3ns318GlobalRouteManagerINS_11Ipv6ManagerEE16InitializeRoutesEv")
#undef CRITPATH_DIVIDE

} // namespace critpath

#endif // CRITPATH_TIMINGS_H
