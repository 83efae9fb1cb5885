// The latencies from which SST takes its lookahead. From SST 16 they include what components add
// with `addSendLatency` and `addRecvLatency`, which only the live links show.

#ifndef CRITPATH_LATENCIES_H
#define CRITPATH_LATENCIES_H

#include <sst/core/sst_types.h>

// It is the first to have its graph's header in that folder.
#if __has_include(<sst/core/model/configGraph.h>)
#define CRITPATH_SST_16
#include <sst/core/baseComponent.h>
#include <sst/core/interactiveConsole.h>
#include <sst/core/link.h>
#endif

#include <map>
#include <string>
#include <unordered_map>

namespace critpath
{

/// The least latency from one component to another, in steps of simulated time.
class Latencies
{
  public:
    using Ends = std::pair<std::string, std::string>;

    void Add(const Ends& ends, SST::SimTime_t steps)
    {
        SST::SimTime_t& least = m_least.try_emplace(ends, steps).first->second;
        least = std::min(least, steps);
    }

    /// Takes the latencies of `live` in place of those that the script has declared.
    void Update(const Latencies& live)
    {
        for (const auto& [ends, steps] : live.m_least)
        {
            m_least[ends] = steps;
        }
    }

    [[nodiscard]] const std::map<Ends, SST::SimTime_t>& All() const
    {
        return m_least;
    }

  private:
    std::map<Ends, SST::SimTime_t> m_least;
};

#ifdef CRITPATH_SST_16

/// The only installed class that lists the components.
struct Console : SST::InteractiveConsole
{
    // What they return, and whether they are virtual, depends on the release.
    decltype(std::declval<SST::InteractiveConsole>().execute("")) execute(
        const std::string&) override
    {
        std::abort();
    }

    void summary()
    {
    }
};

using LinkOwners = std::unordered_map<const SST::Link*, const std::string*>;

/// Adds the links of a component or subcomponent, and of those inside it.
inline void
ListLinks(const SST::ComponentInfo& part, LinkOwners& owners)
{
    // `LinkMap` has no installed header. This is its first member.
    using Ports = std::map<std::string, SST::Link*>;
    if (const auto* ports = reinterpret_cast<const Ports*>(part.link_map))
    {
        for (const auto& [port, link] : *ports)
        {
            owners[link] = &part.getParentComponentName();
        }
    }
    for (const auto& [id, inner] : part.subComponents)
    {
        ListLinks(inner, owners);
    }
}

inline Latencies
LiveLatencies()
{
    LinkOwners owners;
    auto* components = Console().getComponentObjectMap();
    for (const auto& [name, component] : components->getVariables())
    {
        ListLinks(*static_cast<SST::BaseComponent*>(component->getAddr())->my_info_, owners);
    }
    components->decRefCount();

    Latencies latencies;
    for (const auto& [link, sender] : owners)
    {
        const auto receiver = link ? owners.find(link->pair_link) : owners.end();
        if (receiver != owners.end() && receiver->second != sender)
        {
            latencies.Add({*sender, *receiver->second}, link->latency);
        }
    }
    return latencies;
}

#else

inline Latencies
LiveLatencies()
{
    return {};
}

#endif

} // namespace critpath

#endif // CRITPATH_LATENCIES_H
