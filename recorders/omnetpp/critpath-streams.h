// Which modules draw from which random number generator, and whether the network depends on that.

#ifndef CRITPATH_STREAMS_H
#define CRITPATH_STREAMS_H

#include "critpath-contacts.h"

#include <memory>

namespace critpath
{

inline bool
IsBuilding()
{
    return getSimulation()->getSimulationStage() == CTX_BUILD;
}

class Streams
{
  public:
    explicit Streams(Contacts& contacts)
        : m_contacts(contacts)
    {
    }

    /// A generator that gives the numbers of `generator`, and owns it.
    cRNG* Watch(cRNG* generator, int number)
    {
        return new Watched(generator, number, *this);
    }

    /// Has `evaluate` give `parameter` its value, and notes whether that was drawn.
    template <class Work> void Evaluate(const cPar& parameter, const Work& evaluate)
    {
        const std::optional<int> outer = std::exchange(m_lastDrawn, std::nullopt);
        evaluate();
        if (m_lastDrawn && IsBuilding())
        {
            m_randomParameters[&parameter] = std::to_string(*m_lastDrawn);
        }
        m_lastDrawn = m_lastDrawn ? m_lastDrawn : outer;
    }

    /// Each rank that has `owner`, or its placeholder, draws its own value for a random parameter.
    void NoteRead(const cPar& parameter, cModule* owner)
    {
        cModule* reader = Actor();
        const auto found = m_randomParameters.find(&parameter);
        if (found == m_randomParameters.end())
        {
            return;
        }
        m_lastDrawn = std::stoi(found->second);
        if (reader != owner)
        {
            m_contacts.Note(Contacts::RANDOM_PARAMETER, reader, owner, found->second.c_str());
        }
        else if (IsBuilding() && !owner->isSimple() && owner->parametersFinalized())
        {
            m_contacts.Note(Contacts::RANDOM_BUILD, owner, owner, found->second.c_str());
        }
    }

    /// Sends the new users as facts.
    void Report(Modules& modules)
    {
        for (const auto& [module, stream, isOnEveryRank] : m_new)
        {
            if (const std::string& node = modules.NodeOf(module); !node.empty())
            {
                modules.Fact("draws " + node + " " + std::to_string(stream) +
                             (isOnEveryRank ? " build" : " run"));
            }
        }
        m_new.clear();
    }

  private:
    class Watched : public cRNG
    {
      public:
        Watched(cRNG* generator, int number, Streams& streams)
            : m_generator(generator),
              m_number(number),
              m_streams(streams)
        {
        }

        void initialize(int seedSet, int id, int count, int rank, int ranks, cConfiguration* config)
            override
        {
            m_generator->initialize(seedSet, id, count, rank, ranks, config);
        }

        void selfTest() override
        {
            m_generator->selfTest();
        }

        [[nodiscard]] uint64_t getNumbersDrawn() const override
        {
            return m_generator->getNumbersDrawn();
        }

        uint32_t intRandMax() override
        {
            return m_generator->intRandMax();
        }

        uint32_t intRand() override
        {
            return Drawn().intRand();
        }

        uint32_t intRand(uint32_t limit) override
        {
            return Drawn().intRand(limit);
        }

        double doubleRand() override
        {
            return Drawn().doubleRand();
        }

        double doubleRandNonz() override
        {
            return Drawn().doubleRandNonz();
        }

        double doubleRandIncl1() override
        {
            return Drawn().doubleRandIncl1();
        }

      private:
        cRNG& Drawn()
        {
            m_streams.NoteDraw(m_number);
            return *m_generator;
        }

        std::unique_ptr<cRNG> m_generator;
        int m_number;
        Streams& m_streams;
    };

    void NoteDraw(int stream)
    {
        cModule* module = Actor();
        if (module == nullptr)
        {
            return;
        }
        const bool isOnEveryRank = IsBuilding() && NoteBuildingDraw(module, stream);
        if (m_users.insert(uint64_t(module->getId()) << 32 | stream << 1 | isOnEveryRank).second)
        {
            m_new.emplace_back(module->getId(), stream, isOnEveryRank);
        }
    }

    /// Once a module has its parameters, a draw in its name decides a size or a connection. Tells
    /// whether every rank makes this draw, as it does for the network and its submodules'
    /// parameters.
    bool NoteBuildingDraw(cModule* module, int stream)
    {
        m_lastDrawn = stream;
        const bool isOwn = module == getSimulation()->getContext();
        if (isOwn && module->parametersFinalized())
        {
            cModule* built = module->isSimple() ? module->getParentModule() : module;
            m_contacts.Note(Contacts::RANDOM_BUILD, built, built, std::to_string(stream).c_str());
        }
        const cModule* parent = module->getParentModule();
        return parent == nullptr ||
               (parent->getParentModule() == nullptr && isOwn && !module->parametersFinalized());
    }

    Contacts& m_contacts;
    std::unordered_set<uint64_t> m_users;
    std::vector<std::tuple<int, int, bool>> m_new;
    std::optional<int> m_lastDrawn;
    /// Each with the number of the generator that it was drawn from.
    std::unordered_map<const cPar*, std::string> m_randomParameters;
};

} // namespace critpath

#endif // CRITPATH_STREAMS_H
