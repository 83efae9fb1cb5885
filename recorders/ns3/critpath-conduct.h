// Watches a run for what decides whether it can be split: how it stops, the events of no node, and
// the random streams and files that nodes share.
//
// ns-3 has no hooks for streams and files. The recorder is preloaded, so the functions at the end
// of this file take the place of ns-3's own, and then call those. They go by mangled names, since a
// program need not link the modules that have them. Each is called from another source file than
// its own, since ns-3 is compiled so that calls within one cannot be diverted.

#ifndef CRITPATH_CONDUCT_H
#define CRITPATH_CONDUCT_H

#include "../common/critpath-process.h"
#include "critpath-ns3.h"
#include "critpath-timings.h"

#include <regex>
#include <set>
#include <typeindex>

namespace critpath
{

class Conduct
{
  public:
    /// The run's feed while `Simulator::Run` executes, and the context of its present event.
    Feed* feed = nullptr;
    uint32_t context = ns3::Simulator::NO_CONTEXT;
    Packets packets;
    /// What goes with a packet to another rank: ns-3's own header, and the envelope of
    /// critpath-envelope.h unless the program starts MPI itself.
    uint32_t headerBytes = NULL_MESSAGE_HEADER + 144;

    /// It is never destroyed, since a program's own statics may draw numbers as it exits.
    static Conduct& Get()
    {
        static auto* const conduct = new Conduct;
        return *conduct;
    }

    /// The simulator has been destroyed, and nodes are numbered from 0 again.
    void Forget()
    {
        packets = {};
        m_writers.clear();
        m_drawn.clear();
        m_oversized.clear();
        m_said.clear();
        m_nodeless.clear();
        m_lateStreams = 0;
    }

    /// Says `fact` unless this run has.
    void Say(const std::string& fact)
    {
        if (feed && m_said.insert(fact).second)
        {
            feed->Fact(fact);
        }
    }

    void NoteNodelessEvent(const ns3::EventImpl& event)
    {
        if (m_nodeless.insert(typeid(event)).second)
        {
            Say("nodeless " + Word(ClassOfHandler(event)) + " " + Seconds(ns3::Simulator::Now()));
        }
    }

    /// Streams are numbered as they are made, unless the model gives them numbers from 2⁶³ up.
    void NoteNewStream(const void* stream, uint64_t number)
    {
        constexpr size_t MOST_LISTED = 1 << 16;
        m_streams[stream] = {number, ns3::Simulator::NO_CONTEXT, ns3::Simulator::NO_CONTEXT};
        if (feed && number >> 63 == 0)
        {
            Say(++m_lateStreams <= MOST_LISTED ? "stream " + Node() + " " + std::to_string(number)
                                               : "option late-streams unlisted");
        }
    }

    /// Only a stream that several nodes draw from is reported.
    void NoteDraw(const void* stream)
    {
        const auto found = IsInNode() ? m_streams.find(stream) : m_streams.end();
        if (found == m_streams.end() || found->second.lastUser == context)
        {
            return;
        }
        auto& [number, firstUser, lastUser] = found->second;
        firstUser = lastUser == ns3::Simulator::NO_CONTEXT ? context : firstUser;
        lastUser = context;
        if (firstUser != context && m_drawn.emplace(number, context).second)
        {
            for (const uint32_t user : {firstUser, context})
            {
                Say("draws " + detail::DefaultName(user) + " " + std::to_string(number) + " run");
            }
        }
    }

    void NoteWrite(const void* file)
    {
        if (!IsInNode())
        {
            return;
        }
        auto& [first, all] = m_writers.try_emplace(file, context, std::set{context}).first->second;
        if (all.insert(context).second)
        {
            Say("contact file " + Node() + " " + detail::DefaultName(first) + " %");
        }
    }

    /// ns-3 receives another rank's packet into a buffer of fixed size.
    void NoteArrival(const ns3::NetDevice& device, const void* packet)
    {
        if (feed == nullptr)
        {
            return;
        }
        constexpr uint32_t BUFFER = 2000;
        const uint32_t bytes = SerializedSize(packet);
        packets.NoteArrival(device, packet, bytes, *feed);
        if (bytes + headerBytes > BUFFER && m_oversized.insert(&device).second)
        {
            const auto ends = detail::NodesOn(*device.GetChannel());
            Say("contact oversized " + ends[0] + " " + ends[1] + " " + std::to_string(bytes));
        }
    }

    [[nodiscard]] std::string Node() const
    {
        return detail::DefaultName(context);
    }

    static std::string Seconds(const ns3::Time& time)
    {
        char text[32];
        std::snprintf(text, sizeof text, "%.15g", time.GetSeconds());
        return text;
    }

  private:
    struct Stream
    {
        uint64_t number;
        uint32_t firstUser;
        uint32_t lastUser;
    };

    [[nodiscard]] bool IsInNode() const
    {
        return feed && context != ns3::Simulator::NO_CONTEXT;
    }

    /// The class whose method or lambda `event` calls, or `function`. The event's mangled type
    /// names it, as `MakeEventIMNS_11FlowMonitorE` does. It has `ns3::` only if a library of ns-3
    /// holds it, since users put their own classes in that namespace too.
    static std::string ClassOfHandler(const ns3::EventImpl& event)
    {
        static const std::regex method("MakeEventI(?:MN?|ZN)(S_)?(?:12_GLOBAL__N_1)?([0-9]+)(.*)");
        std::cmatch parts;
        if (!std::regex_search(typeid(event).name(), parts, method))
        {
            return CallsNs3(event) ? "ns3::function" : "function";
        }
        const std::string name = parts.str(3).substr(0, std::stoul(parts[2]));
        const std::string typeInfo = "_ZTIN3ns3" + parts.str(2) + name + "E";
        return parts[1].matched && dlsym(RTLD_NEXT, typeInfo.c_str()) ? "ns3::" + name : name;
    }

    /// Whether `event` calls one of ns-3's own functions without arguments, as to recompute routes.
    /// Such an event has the function's address as its only field.
    static bool CallsNs3(const ns3::EventImpl& event)
    {
        Dl_info place{};
        return std::strstr(typeid(event).name(), "MakeEventEPFvvE") &&
               dladdr(*reinterpret_cast<void* const*>(&event + 1), &place) &&
               std::strstr(place.dli_fname, "/libns3");
    }

    std::unordered_map<const void*, Stream> m_streams;
    std::set<std::pair<uint64_t, uint32_t>> m_drawn;
    size_t m_lateStreams = 0;
    /// For each file, the first node that wrote to it, and all that have.
    std::unordered_map<const void*, std::pair<uint32_t, std::set<uint32_t>>> m_writers;
    std::set<const void*> m_oversized;
    std::set<std::type_index> m_nodeless;
    std::set<std::string> m_said;
};

#define CRITPATH_NEW_STREAM "_ZN3ns39RngStreamC1Ejmm"
#define CRITPATH_DRAW "_ZN3ns39RngStream7RandU01Ev"
#define CRITPATH_GET_STREAM "_ZN3ns319OutputStreamWrapper9GetStreamEv"
#define CRITPATH_RECEIVE "_ZN3ns321PointToPointNetDevice7ReceiveENS_3PtrINS_6PacketEEE"

void NewStream(void* stream, uint32_t seed, uint64_t number, uint64_t run) asm(CRITPATH_NEW_STREAM);
double Draw(void* stream) asm(CRITPATH_DRAW);
void* GetStream(void* file) asm(CRITPATH_GET_STREAM);
void Receive(ns3::NetDevice* device, void** packet) asm(CRITPATH_RECEIVE);

__attribute__((used)) inline void
NewStream(void* stream, uint32_t seed, uint64_t number, uint64_t run)
{
    static const auto original = Original<decltype(NewStream)>(CRITPATH_NEW_STREAM);
    Conduct::Get().NoteNewStream(stream, number);
    original(stream, seed, number, run);
}

__attribute__((used)) inline double
Draw(void* stream)
{
    static const auto original = Original<decltype(Draw)>(CRITPATH_DRAW);
    Conduct::Get().NoteDraw(stream);
    return original(stream);
}

/// ns-3's ASCII traces, and most of its users' own, ask for the stream before each line.
__attribute__((used)) inline void*
GetStream(void* file)
{
    static const auto original = Original<decltype(GetStream)>(CRITPATH_GET_STREAM);
    Conduct::Get().NoteWrite(file);
    return original(file);
}

__attribute__((used)) inline void
Receive(ns3::NetDevice* device, void** packet)
{
    static const auto original = Original<decltype(Receive)>(CRITPATH_RECEIVE);
    Conduct::Get().NoteArrival(*device, *packet);
    original(device, packet);
}

} // namespace critpath

#endif // CRITPATH_CONDUCT_H
