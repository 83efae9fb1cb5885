// Numbers a processor's components as LPs, tells where each port leads, and writes the facts of
// both.

#ifndef CRITPATH_LAYOUT_H
#define CRITPATH_LAYOUT_H

#include "../common/critpath-sample.h"
#include "critpath-gates.h"
#include "critpath-graph.h"
#include "critpath-latencies.h"

#include <map>
#include <unordered_map>

namespace critpath
{

/// Where a port leads.
struct Destination
{
    /// From this number on, `lp` stands for a gate to another processor.
    static constexpr uint32_t FIRST_GATE = 1U << 31;

    uint32_t lp;
    /// The number of the pair of sender and receiver, or 0 if they are one.
    uint32_t route;
};

class Layout
{
  public:
    Layout(Feed& feed, const Kernel& kernel)
        : m_feed(feed),
          m_kernel(kernel)
    {
    }

    /// In a parallel run the graph has other processors' components too. It then gives only what
    /// the live links do not show.
    void Describe(const Graph& graph)
    {
        const bool isAllOurs = !m_kernel.IsParallel();
        // All are declared, in the order in which SST's own partitioners deal them out.
        for (const auto& component : graph.components)
        {
            isAllOurs ? Declare(component.name, component.type)
                      : m_feed.Fact("next-lp " + OwnerOf(component.name));
        }
        for (const Link& link : graph.links)
        {
            const auto& [left, right] = link.ends;
            if (left.component.empty() || right.component.empty() ||
                left.component == right.component)
            {
                continue;
            }
            if (link.isNoCut)
            {
                m_feed.Fact(Joined({"tie", Word(left.component), Word(right.component), "no-cut"}));
            }
            if (isAllOurs || !HEEDS_LIVE_LATENCIES)
            {
                m_latencies.Add({left.component, right.component}, m_kernel.Steps(left.latency));
                m_latencies.Add({right.component, left.component}, m_kernel.Steps(right.latency));
            }
        }
    }

    /// The LP of the component or subcomponent `name`.
    uint32_t LpOf(const std::string& name)
    {
        const auto [known, isNew] = m_numbers.try_emplace(OwnerOf(name), 0);
        if (isNew)
        {
            known->second = m_feed.DeclareLp(known->first);
            m_names.push_back(known->first);
            m_handlers.push_back(m_unknownType);
            m_feed.Fact("node " + Word(known->first));
        }
        return known->second;
    }

    [[nodiscard]] const std::string& NameOf(uint32_t lp) const
    {
        return m_names[lp];
    }

    /// The handler of an LP's events is its component's type.
    [[nodiscard]] uint32_t HandlerOf(uint32_t lp) const
    {
        return m_handlers[lp];
    }

    /// Notes that a port has a handler, and gives a key for `DestinationOf`.
    uintptr_t RegisterPort(const SST::EventHandlerMetaData& about)
    {
        const Port unconnected{{LpOf(about.comp_name), 0}};
        Port& port =
            m_ports.try_emplace({about.comp_id, about.port_name}, unconnected).first->second;
        port.isHeard = true;
        return reinterpret_cast<uintptr_t>(&port);
    }

    [[nodiscard]] bool IsConnected() const
    {
        return m_isConnected;
    }

    /// Finds where each port leads. Call it once, when the components are built and `init` is over.
    void Connect()
    {
        m_isConnected = true;
        for (const SST::BaseComponent* component : LiveComponents())
        {
            Declare(component->getName(), component->getType());
        }
        const std::vector<LivePort> ports = LivePorts();
        std::unordered_map<const SST::Link*, uint32_t> owners;
        for (const LivePort& port : ports)
        {
            owners[port.link] = LpOf(port.part->getName());
        }
        for (const LivePort& port : ports)
        {
            const uint32_t sender = owners[port.link];
            const auto far = owners.find(port.link->pair_link);
            uint32_t receiver = far == owners.end() ? sender : far->second;
            if (IsCut(*port.link))
            {
                receiver = Destination::FIRST_GATE + m_gates.size();
                m_gates.push_back(Gate::Outward(*port.link));
            }
            m_ports[{port.part->getID(), port.name}].to = {receiver, RouteOf(sender, receiver)};
        }
    }

    static Destination DestinationOf(uintptr_t key)
    {
        return reinterpret_cast<const Port*>(key)->to;
    }

    [[nodiscard]] const Gate& GateOf(uint32_t receiver) const
    {
        return m_gates[receiver - Destination::FIRST_GATE];
    }

    /// Writes the facts that are known only once the components are set up.
    void ReportLinks()
    {
        if (HEEDS_LIVE_LATENCIES)
        {
            m_latencies.Update(LiveLatencies());
        }
        for (const auto& [ends, steps] : m_latencies.All())
        {
            m_feed.Fact(Joined({"link", Word(ends.first), Word(ends.second), Seconds(steps)}));
        }
        m_latencies = {};
        for (const LivePort& port : LivePorts())
        {
            Report(port);
        }
    }

    MessageSample& SampleOf(uint32_t route)
    {
        return m_samples[route];
    }

    void ReportMessages() const
    {
        for (const auto& [lps, route] : m_routes)
        {
            const std::string ends = Joined({WordFor(lps.first), WordFor(lps.second)});
            if (const auto fact = m_samples[route].Fact(ends))
            {
                m_feed.Fact(*fact);
            }
        }
    }

  private:
    struct Port
    {
        Destination to;
        bool isHeard = false;
    };

    void Declare(const std::string& component, const std::string& type)
    {
        const uint32_t lp = LpOf(component);
        m_handlers[lp] = m_feed.DeclareHandler(type);
    }

    void Report(const LivePort& port)
    {
        const std::string owner = OwnerOf(port.part->getName());
        const Port& known = m_ports[{port.part->getID(), port.name}];
        SST::Link& link = *port.link;
        if (IsCut(link))
        {
            const std::string inward = Gate::Inward(link, m_kernel.getRank()).Name();
            m_feed.Fact(Joined({"link", Word(owner), WordFor(known.to.lp), Seconds(link.latency)}));
            m_feed.Fact(Joined({"gate", inward, Word(owner), Seconds(link.pair_link->latency)}));
        }
        // SST calls a profile tool only for a port that is configured with a handler.
        if (!known.isHeard && link.pair_link != &link)
        {
            m_feed.Fact("polled " + Word(owner + ":" + port.name));
        }
    }

    /// An LP or a gate, as a word of a fact.
    [[nodiscard]] std::string WordFor(uint32_t lp) const
    {
        return lp < Destination::FIRST_GATE ? Word(NameOf(lp)) : "@" + GateOf(lp).Name();
    }

    [[nodiscard]] std::string Seconds(SST::SimTime_t steps) const
    {
        return AllDigits(m_kernel.Seconds(steps));
    }

    uint32_t RouteOf(uint32_t sender, uint32_t receiver)
    {
        if (sender == receiver)
        {
            return 0;
        }
        const uint32_t route =
            m_routes.try_emplace({sender, receiver}, m_samples.size()).first->second;
        m_samples.resize(m_routes.size() + 1);
        return route;
    }

    Feed& m_feed;
    const Kernel& m_kernel;
    std::vector<std::string> m_names;
    std::vector<uint32_t> m_handlers;
    uint32_t m_unknownType = m_feed.DeclareHandler("");
    std::unordered_map<std::string, uint32_t> m_numbers;
    /// By component or subcomponent, and name.
    std::map<std::pair<SST::ComponentId_t, std::string>, Port> m_ports;
    bool m_isConnected = false;
    std::vector<Gate> m_gates;
    Latencies m_latencies;
    /// By the LPs of the sender and the receiver.
    std::map<std::pair<uint32_t, uint32_t>, uint32_t> m_routes;
    /// By route. The first is not used.
    std::vector<MessageSample> m_samples = std::vector<MessageSample>(1);
};

} // namespace critpath

#endif // CRITPATH_LAYOUT_H
