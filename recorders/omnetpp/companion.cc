// The library that an exported .ini file loads into each rank. It mends what no setting can:
//
// - OMNeT++ lets the first rank that reaches the time limit stop the others where they are, and
//   leaves its message in the mail, where it ends the next run too.
// - A placeholder records its module's statistics a second time, as 0 or NaN.
// - Unique numbers start at multiples of 2⁶⁴ / ranks, which INET cuts down to the socket id -1.
// - An .ini file cannot give a value to a parameter that NED fixes, as it often does INET's
//   `config`.
// - Result files go beside the first .ini file, which is now the exported one.
//
// The protocol is otherwise OMNeT++'s own.

#include <omnetpp.h>

#include "envir/envirbase.h"
#include "envir/sectionbasedconfig.h"
#include "sim/parsim/cnullmessageprot.h"
#include "sim/parsim/messagetags.h"

#include <climits>
#include <cstring>
#include <filesystem>
#include <regex>
#include <set>

namespace critpath
{

using namespace omnetpp;

Register_PerObjectConfigOption(CFGID_RECORDED_VALUE,
                               "recorded-value",
                               KIND_PARAMETER,
                               CFG_CUSTOM,
                               nullptr,
                               "The value of the parameter, whatever else gives it one.");

class NullMessageProtocol : public cNullMessageProtocol
{
  public:
    NullMessageProtocol()
    {
        KeepModelsFolder();
    }

    cEvent* takeNextEvent() override
    {
        cEvent* event = cNullMessageProtocol::takeNextEvent();
        if (event && !event->isMessage() && event->isName("endsimulation"))
        {
            AnnounceLimit(event->getArrivalTime());
        }
        return event;
    }

  protected:
    void lifecycleEvent(SimulationLifecycleEventType type, cObject* details) override
    {
        cNullMessageProtocol::lifecycleEvent(type, details);
        if (type == LF_PRE_NETWORK_SETUP)
        {
            const unsigned long share = INT_MAX / comm->getNumPartitions();
            static_cast<envir::EnvirBase*>(getEnvir())->nextUniqueNumber =
                comm->getProcId() * share;
        }
        else if (type == LF_POST_NETWORK_SETUP)
        {
            GiveRecordedValues();
            for (int id = 0; id <= sim->getLastComponentId(); ++id)
            {
                if (cModule* module = sim->getModule(id))
                {
                    module->isPlaceholder() ? Silence(module) : CheckIsPlaced(module);
                }
                else if (cChannel* channel = sim->getChannel(id);
                         channel && channel->getSourceGate()
                                        ->getPathStartGate()
                                        ->getOwnerModule()
                                        ->isPlaceholder())
                {
                    Silence(channel);
                }
            }
        }
        else if (type == LF_ON_SIMULATION_SUCCESS)
        {
            FinishTogether();
        }
    }

    void processReceivedBuffer(cCommBuffer* buffer, int tag, int source) override
    {
        if (tag == TAG_AT_LIMIT)
        {
            m_atLimit.insert(source);
        }
        else if (tag == TAG_FINISHED)
        {
            ++m_finished;
        }
        else if (tag != TAG_TERMINATIONEXCEPTION || m_atLimit.count(source) == 0)
        {
            cNullMessageProtocol::processReceivedBuffer(buffer, tag, source);
        }
    }

  private:
    enum Tag
    {
        TAG_AT_LIMIT = 2000,
        TAG_FINISHED,
        TAG_MAIL_READ,
    };

    /// If the first .ini file is the exported one, has default paths start from the second's
    /// folder.
    static void KeepModelsFolder()
    {
        auto* config = dynamic_cast<envir::SectionBasedConfiguration*>(getEnvir()->getConfig());
        const envir::ArgList& arguments = *static_cast<envir::EnvirBase*>(getEnvir())->args;
        std::vector<std::filesystem::path> files;
        for (int index = 0; arguments.optionValue('f', index); ++index)
        {
            files.emplace_back(arguments.optionValue('f', index));
        }
        for (int index = 0; arguments.argument(index); ++index)
        {
            files.emplace_back(arguments.argument(index));
        }
        if (config && files.size() >= 2 && IsExported(files[0], *config))
        {
            const std::filesystem::path folder = files[1].parent_path();
            config->nullEntry.setBaseDirectory(folder.empty() ? "." : folder.c_str());
        }
    }

    /// The exported file is the one that chooses this protocol.
    static bool IsExported(const std::filesystem::path& file,
                           const envir::SectionBasedConfiguration& config)
    {
        const int general = config.resolveConfigName("General");
        for (int index = 0; general >= 0 && index < config.ini->getNumEntries(general); ++index)
        {
            const auto& entry = config.ini->getEntry(general, index);
            if (std::strcmp(entry.getKey(), "parsim-synchronization-class") == 0)
            {
                std::error_code error;
                return std::filesystem::equivalent(file,
                                                   entry.getSourceLocation().getFilename(),
                                                   error);
            }
        }
        return false;
    }

    void Broadcast(Tag tag)
    {
        cCommBuffer* buffer = comm->createCommBuffer();
        buffer->pack(true);
        comm->broadcast(buffer, tag);
        comm->recycleCommBuffer(buffer);
    }

    /// Lets the other ranks run on to the `limit`, and has them ignore this one's call to stop.
    void AnnounceLimit(simtime_t limit)
    {
        for (int rank = 0; rank < numSeg; ++rank)
        {
            if (rank != comm->getProcId() && segInfo[rank].lastEotSent <= limit)
            {
                sendNullMessage(rank, limit);
            }
        }
        Broadcast(TAG_AT_LIMIT);
    }

    /// Reads the rest of this run's mail. It then waits until every rank has, so that none takes
    /// the next run's mail for this one's.
    void FinishTogether()
    {
        const int others = comm->getNumPartitions() - 1;
        int mailRead = 0;
        Broadcast(TAG_FINISHED);
        while (m_finished < others)
        {
            const int tag = Receive(PARSIM_ANY_TAG);
            m_finished += tag == TAG_FINISHED ? 1 : 0;
            mailRead += tag == TAG_MAIL_READ ? 1 : 0;
        }
        Broadcast(TAG_MAIL_READ);
        for (; mailRead < others; ++mailRead)
        {
            Receive(TAG_MAIL_READ);
        }
        m_finished = 0;
        m_atLimit.clear();
    }

    /// Waits for a message, and gives its tag. It heeds only another rank's error.
    int Receive(int wanted)
    {
        cCommBuffer* buffer = comm->createCommBuffer();
        int tag = 0;
        int source = 0;
        comm->receiveBlocking(wanted, buffer, tag, source);
        if (tag == TAG_EXCEPTION)
        {
            cNullMessageProtocol::processReceivedBuffer(buffer, tag, source);
        }
        comm->recycleCommBuffer(buffer);
        return tag;
    }

    /// Each key is the path of one parameter, so no pattern has to be matched.
    void GiveRecordedValues()
    {
        static const std::regex form(R"((.*)\.([^.]*)\.recorded-value)");
        const auto entries =
            getEnvir()->getConfigEx()->getKeyValuePairs(cConfigurationEx::FILT_PER_OBJECT_CONFIG);
        const bool wasChecked = sim->getParameterMutabilityCheck();
        sim->setParameterMutabilityCheck(false);
        for (size_t key = 0; key + 1 < entries.size(); key += 2)
        {
            std::cmatch parts;
            const bool isOurs = std::regex_match(entries[key], parts, form);
            cModule* module = isOurs ? sim->findModuleByPath(parts.str(1).c_str()) : nullptr;
            if (module)
            {
                cPar& parameter = module->par(parts.str(2).c_str());
                parameter.parse(entries[key + 1]);
                parameter.finalize();
            }
        }
        sim->setParameterMutabilityCheck(wasChecked);
    }

    /// Takes away the statistics of a `component` that is at work on another rank.
    static void Silence(cComponent* component)
    {
        for (const simsignal_t signal : component->getLocalListenedSignals())
        {
            for (cIListener* listener : component->getLocalSignalListeners(signal))
            {
                component->unsubscribe(signal, listener);
            }
        }
    }

    /// The .ini file gives a range of ranks only to modules that are made later, so that each is
    /// made where its maker is. One that the network is built with would run on them all.
    static void CheckIsPlaced(cModule* module)
    {
        const std::string path = module->getFullPath();
        const char* ranks =
            getEnvir()->getConfig()->getPerObjectConfigValue(path.c_str(), "partition-id");
        if (module->getParentModule() && ranks && std::strchr(ranks, '-'))
        {
            throw cRuntimeError("The recorded network has no module %s; record this run, and "
                                "partition it again",
                                path.c_str());
        }
    }

    std::set<int> m_atLimit;
    /// How many other ranks have finished this run.
    int m_finished = 0;
};

Register_Class(NullMessageProtocol);

} // namespace critpath
