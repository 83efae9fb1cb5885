// The modules of one run as LPs and as nodes of the topology, by the rules by which critpath reads
// an event log. Every connection's delay is known here, whether or not a message passes.

#ifndef CRITPATH_MODULES_H
#define CRITPATH_MODULES_H

#include "../common/critpath-feed.h"

#include <omnetpp.h>
#include <optional>
#include <string>
#include <unordered_map>
#include <unordered_set>

namespace critpath
{

using namespace omnetpp;

class Modules
{
  public:
    explicit Modules(Feed& feed)
        : m_feed(feed)
    {
    }

    /// Declares each path of connections, as the network stands before its first event.
    void DescribeLinks(cSimulation& simulation)
    {
        for (int id = 0; id <= simulation.getLastComponentId(); ++id)
        {
            cModule* module = simulation.getModule(id);
            if (module == nullptr)
            {
                continue;
            }
            for (cModule::GateIterator gate(module); !gate.end(); ++gate)
            {
                if ((*gate)->getNextGate() && !(*gate)->getPreviousGate())
                {
                    DescribeLink(*gate);
                }
            }
        }
    }

    /// The LP of a module that executes an event.
    uint32_t LpOf(cModule* module)
    {
        Known& known = m_known[module->getId()];
        if (!known.lp)
        {
            std::string name = module->getFullPath();
            // Modules that are made during a run often share a name.
            if (!m_lpNames.insert(name).second)
            {
                name += "#" + std::to_string(module->getId());
            }
            known.lp = m_feed.DeclareLp(name);
            const std::string maker = std::exchange(known.node, Word(name));
            m_feed.Fact("node " + known.node);
            if (known.isNew)
            {
                m_feed.Fact("tie " + maker + " " + known.node + " creation");
            }
        }
        return *known.lp;
    }

    /// Until it has an event itself, a module that is made during the run counts as its `maker`.
    void NoteCreation(cModule* module, cModule* maker)
    {
        const std::string node = NodeOf(maker);
        m_known[module->getId()] = {node, true};
    }

    void NoteDeletion(cModule* module)
    {
        m_known.erase(module->getId());
    }

    /// Says, once for each pair, that two modules cannot be parted.
    void Tie(cModule* first, cModule* second, const char* kind)
    {
        if (m_known[first->getId()].tied.insert(second->getId()).second &&
            NodeOf(first) != NodeOf(second))
        {
            m_feed.Fact("tie " + NodeOf(first) + " " + NodeOf(second) + " " + kind);
        }
    }

    /// The LP whose state `caller` touches by calling `callee`. A module that executes no events,
    /// such as a routing table, ties each of its callers to the one before.
    std::optional<uint32_t> Touched(uint32_t caller, cModule* callee)
    {
        Known& known = m_known[callee->getId()];
        return known.lp ? known.lp : std::exchange(known.lastCaller, caller);
    }

  private:
    struct Known
    {
        /// Its name in facts, once it has been needed.
        std::string node;
        bool isNew = false;
        std::optional<uint32_t> lp;
        std::optional<uint32_t> lastCaller;
        std::unordered_set<int> tied;
    };

    const std::string& NodeOf(cModule* module)
    {
        std::string& node = m_known[module->getId()].node;
        if (node.empty())
        {
            node = Word(module->getFullPath());
            m_feed.Fact("node " + node);
        }
        return node;
    }

    /// The delay is counted as OMNeT++ does for a lookahead: up to the gate by which the path
    /// enters the other side, since a partition does not build the insides of another's modules.
    void DescribeLink(cGate* start)
    {
        simtime_t delay;
        bool isKnown = true;
        cGate* gate = start;
        for (cGate* next = nullptr; (next = gate->getNextGate()) != nullptr; gate = next)
        {
            NodeOf(gate->getOwnerModule());
            cChannel* channel = gate->getChannel();
            const bool isInward =
                next->getOwnerModule()->getParentModule() == gate->getOwnerModule();
            if (channel && channel->hasPar("delay") && !isInward)
            {
                // To read a volatile parameter may draw a random number, and so change the run.
                const cPar& parameter = channel->par("delay");
                isKnown = isKnown && !(parameter.isVolatile() && parameter.isExpression()) &&
                          parameter.getType() == cPar::DOUBLE;
                delay += isKnown ? parameter.doubleValue() : 0;
            }
        }
        const std::string from = NodeOf(start->getOwnerModule());
        if (const std::string& to = NodeOf(gate->getOwnerModule()); from != to)
        {
            m_feed.Fact("link " + from + " " + to + " " + (isKnown ? delay.str() : "?"));
        }
    }

    Feed& m_feed;
    /// By the module's id.
    std::unordered_map<int, Known> m_known;
    std::unordered_set<std::string> m_lpNames;
};

} // namespace critpath

#endif // CRITPATH_MODULES_H
