// The modules of patterns.ned: small models, each with one habit that matters on ranks.

#include <chrono>
#include <omnetpp.h>

using namespace omnetpp;

/// It has a field that nothing packs.
struct Note : cMessage
{
    int text = 7;
};
Register_Class(Note);

/// Works and sends on each output at every tick, and counts what comes.
class Node : public cSimpleModule
{
  public:
    ~Node() override
    {
        cancelAndDelete(m_tick);
    }

  protected:
    void initialize() override
    {
        scheduleAt(par("interval"), m_tick = new cMessage("tick"));
    }

    void handleMessage(cMessage* message) override
    {
        if (message != m_tick)
        {
            ++m_got;
            delete message;
            return;
        }
        emit(registerSignal("ticked"), ++m_ticks);
        Work();
        for (int index = 0; index < gateSize("out"); ++index)
        {
            send(NewMessage(), "out", index);
        }
        if (par("makesJobs"))
        {
            const std::string name = std::string("job_") + getName() + std::to_string(m_ticks);
            cModule* job =
                cModuleType::get("Job")->createScheduleInit(name.c_str(), getParentModule());
            check_and_cast<cSimpleModule*>(job);
        }
        if (m_ticks == par("stopsRunAt").intValue())
        {
            endSimulation();
        }
        if (m_ticks != par("lastTick").intValue())
        {
            scheduleAfter(par("interval"), m_tick);
        }
    }

    void finish() override
    {
        std::printf("RESULT %s ticks %ld got %ld\n", getFullPath().c_str(), m_ticks, m_got);
        std::fflush(stdout);
    }

  private:
    static void Work()
    {
        const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
        while (std::chrono::steady_clock::now() < end)
        {
        }
    }

    cMessage* NewMessage()
    {
        const std::string sort = par("sends");
        cMessage* message = sort == "notes" ? new Note : new cMessage("plain");
        message->setContextPointer(sort == "pointers" ? this : nullptr);
        return message;
    }

    cMessage* m_tick = nullptr;
    long m_ticks = 0;
    long m_got = 0;
};
Define_Module(Node);

class Job : public cSimpleModule
{
  public:
    ~Job() override
    {
        // A recorder must bear a look-up by a module that is nearly gone.
        findModuleByPath("^.a");
    }

  private:
    void initialize() override
    {
        scheduleAfter(0.0001, new cMessage("end"));
    }

    void handleMessage(cMessage* message) override
    {
        delete message;
        deleteModule();
    }
};
Define_Module(Job);

/// Makes two nodes in initialize(), as topology builders do.
class Builder : public cSimpleModule
{
    void initialize() override
    {
        cModule* nodes[] = {Make("a"), Make("b")};
        for (const int from : {0, 1})
        {
            auto* channel = cDelayChannel::create("channel");
            channel->setDelay(0.01);
            nodes[from]->gate("out", 0)->connectTo(nodes[1 - from]->gate("in", 0), channel);
            channel->callInitialize();
        }
        for (cModule* node : nodes)
        {
            node->buildInside();
        }
    }

    cModule* Make(const char* name)
    {
        cModule* node = cModuleType::get("Node")->create(name, getParentModule());
        node->finalizeParameters();
        node->setGateSize("in", 1);
        node->setGateSize("out", 1);
        return node;
    }
};
Define_Module(Builder);

class Registry : public cSimpleModule
{
  public:
    void Add()
    {
        Enter_Method("Add");
    }
};
Define_Module(Registry);

/// Calls the registry beside it once, as a host does an address configurator.
class Client : public Node
{
    void initialize() override
    {
        check_and_cast<Registry*>(getModuleByPath("^.registry"))->Add();
        Node::initialize();
    }
};
Define_Module(Client);

/// Reads a parameter of another node, which its placeholder has too.
class Reader : public Node
{
    void initialize() override
    {
        getModuleByPath("^.a")->par("lastTick").intValue();
        Node::initialize();
    }
};
Define_Module(Reader);

/// Reaches another node only when the run is over, and with no look-up by name.
class Auditor : public Node
{
    void finish() override
    {
        check_and_cast<Node*>(gate("out", 0)->getPathEndGate()->getOwnerModule());
        Node::finish();
    }
};
Define_Module(Auditor);

/// Changes a parameter of another node, or its link, which only this rank's copy would show.
class Meddler : public Node
{
    void initialize() override
    {
        cModule* other = getModuleByPath("^.a");
        cPar& parameter = other->par("lastTick");
        par("meddlesWithLink")
            ? other->gate("out", 0)->getChannel()->par("disabled").setBoolValue(true)
            : parameter.setIntValue(450);
        Node::initialize();
    }
};
Define_Module(Meddler);

/// Makes a worker for each message that comes, and names it by a number that depends on the rank.
class Dispatcher : public Node
{
    void handleMessage(cMessage* message) override
    {
        if (!message->isSelfMessage())
        {
            const std::string name = "worker" + std::to_string(getEnvir()->getUniqueNumber());
            cModuleType::get("Worker")->createScheduleInit(name.c_str(), getParentModule());
        }
        Node::handleMessage(message);
    }
};
Define_Module(Dispatcher);

class Worker : public cSimpleModule
{
    void initialize() override
    {
        scheduleAfter(exponential(0.002), new cMessage("end"));
    }

    void handleMessage(cMessage* message) override
    {
        delete message;
        callFinish();
        deleteModule();
    }

    void finish() override
    {
        recordScalar("ended", simTime());
    }
};
Define_Module(Worker);

/// Sends packets, at intervals that it reads from a parameter of the network.
class Sampler : public cSimpleModule
{
    void initialize() override
    {
        scheduleAt(par("start"), new cMessage("tick"));
    }

    void handleMessage(cMessage* message) override
    {
        if (message->isSelfMessage())
        {
            if (!gate("out")->getTransmissionChannel()->isBusy())
            {
                send(new cPacket("sample", 0, intuniform(1, 1000)), "out");
            }
            scheduleAfter(getSystemModule()->par("interval"), message);
            return;
        }
        const auto* packet = check_and_cast<cPacket*>(message);
        emit(registerSignal("bits"), packet->hasBitError() ? 0 : packet->getBitLength());
        delete message;
    }
};
Define_Module(Sampler);
