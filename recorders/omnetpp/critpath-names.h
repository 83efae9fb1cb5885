// Names for modules and channels that are the same in a sequential run and on ranks.
//
// The full path serves for whatever is there before the first event. What is made later often has
// a running number in its name, which depends on the rank. So it is named by who made it: the third
// thing that `Net.host.tcp` makes is `Net.host.conn-#(3 of Net.host.tcp)`.

#ifndef CRITPATH_NAMES_H
#define CRITPATH_NAMES_H

#include <cctype>
#include <omnetpp.h>
#include <string>
#include <unordered_map>

namespace critpath
{

using namespace omnetpp;

class Names
{
  public:
    /// The component `id` has just been made, by the module that is running.
    void NoteCreation(int id)
    {
        const cSimulation& simulation = *getSimulation();
        const cModule* maker = simulation.getContextModule();
        // What NED builds inside a new module is told apart by that module's name.
        if (simulation.getSimulationStage() == CTX_EVENT && maker && maker->buildInsideCalled())
        {
            const std::string ordinal = std::to_string(++m_madeBy[maker->getId()]);
            m_origins[id] = "(" + ordinal + " of " + Shortened(Of(maker)) + ")";
        }
    }

    [[nodiscard]] std::string Of(const cComponent* component) const
    {
        const cModule* parent = component->getParentModule();
        if (m_origins.empty() || parent == nullptr)
        {
            return component->getFullPath();
        }
        if (const auto origin = m_origins.find(component->getId()); origin != m_origins.end())
        {
            return Of(parent) + "." + WithoutNumbers(component->getName()) + origin->second;
        }
        if (component->isChannel())
        {
            const cGate* gate = static_cast<const cChannel*>(component)->getSourceGate();
            return Of(gate->getOwnerModule()) + "." + gate->getFullName() + "." +
                   component->getFullName();
        }
        return Of(parent) + "." + component->getFullName();
    }

  private:
    static std::string WithoutNumbers(std::string_view name)
    {
        std::string stem;
        for (const unsigned char letter : name)
        {
            if (std::isdigit(letter) == 0)
            {
                stem.push_back(static_cast<char>(letter));
            }
            else if (stem.empty() || stem.back() != '#')
            {
                stem.push_back('#');
            }
        }
        return stem;
    }

    /// Where each new module makes the next, their names would otherwise grow without end.
    static std::string Shortened(const std::string& name)
    {
        constexpr size_t LONGEST = 120;
        return name.size() <= LONGEST ? name : "@" + std::to_string(std::hash<std::string>()(name));
    }

    /// By the id of a component that was made during the events.
    std::unordered_map<int, std::string> m_origins;
    /// How many components each module has made.
    std::unordered_map<int, uint64_t> m_madeBy;
};

} // namespace critpath

#endif // CRITPATH_NAMES_H
