// The modules of lab.ned. All work is real computing, and all random numbers are OMNeT++'s.
#include "lab_m.h"
#include <cmath>
#include <omnetpp.h>
using namespace omnetpp;

static volatile uint64_t sink;
// About a microsecond a round.
static void
Compute(int rounds)
{
    uint64_t h = sink | 1;
    for (long i = 0; i < 700L * rounds; i++)
        h = (h ^ i) * 0x100000001b3ULL;
    sink = h;
}

class Cache : public cSimpleModule
{
    cMessage* timer = nullptr;
    simsignal_t delay;
    int rounds, bytes;
    void initialize() override
    {
        delay = registerSignal("delay");
        rounds = par("rounds");
        bytes = par("blockBytes");
        scheduleAfter(par("interval"), timer = new cMessage("timer"));
    }
    void handleMessage(cMessage* msg) override
    {
        Block* block;
        int n = getVectorSize();
        if (msg == timer)
        {
            block = new Block("block");
            block->setDestination((getIndex() + intuniform(1, 8)) % n);
            block->setBorn(simTime());
            block->setPayloadArraySize(bytes);
            scheduleAfter(par("interval"), timer);
        }
        else
            block = check_and_cast<Block*>(msg);
        Compute(rounds);
        if (block->getDestination() == getIndex())
        {
            emit(delay, simTime() - block->getBorn());
            delete block;
        }
        else
            send(block, "port$o", getIndex() == 0 ? 0 : 1);
    }

  public:
    ~Cache() override
    {
        cancelAndDelete(timer);
    }
};
Define_Module(Cache);

static int queueLengths[4096];

class Server : public cSimpleModule
{
    cMessage* done = nullptr;
    simsignal_t waitSignal;
    int rounds;
    void initialize() override
    {
        waitSignal = registerSignal("wait");
        rounds = par("rounds");
        done = new cMessage("done");
    }
    void handleMessage(cMessage* msg) override
    {
        Compute(rounds);
        if (msg == done)
            delete queue.pop();
        else
            queue.insert(msg);
        if (!done->isScheduled() && !queue.isEmpty())
        {
            emit(waitSignal, simTime() - static_cast<cMessage*>(queue.front())->getArrivalTime());
            scheduleAfter(par("service"), done);
        }
        queueLengths[getIndex()] = queue.getLength();
    }

  public:
    cQueue queue;
    ~Server() override
    {
        cancelAndDelete(done);
    }
};
Define_Module(Server);

class Front : public cSimpleModule
{
    cMessage* timer = nullptr;
    std::string policy;
    int rounds, n;
    void initialize() override
    {
        policy = par("policy").stdstringValue();
        rounds = par("rounds");
        n = getVectorSize();
        scheduleAfter(par("interval"), timer = new cMessage("timer"));
    }
    int Length(int k)
    {
        int server = (getIndex() + k * 3) % n;
        if (policy == "static")
            return queueLengths[server];
        if (policy == "path")
            return check_and_cast<Server*>(
                       getModuleByPath(("^.server[" + std::to_string(server) + "]").c_str()))
                ->queue.getLength();
        return 0;
    }
    void handleMessage(cMessage*) override
    {
        Compute(rounds);
        int first = intuniform(0, 3), best = first, least = Length(first);
        for (int j = 1; j < 4; j++)
            if (int length = Length((first + j) % 4); length < least)
                best = (first + j) % 4, least = length;
        send(new cMessage("job"), "out", best);
        scheduleAfter(par("interval"), timer);
    }

  public:
    ~Front() override
    {
        cancelAndDelete(timer);
    }
};
Define_Module(Front);

class Monitor : public cSimpleModule, public cListener
{
    long count = 0;
    double sum = 0;
    void initialize() override
    {
        getSystemModule()->subscribe("wait", this);
    }
    void receiveSignal(cComponent*, simsignal_t, const SimTime& t, cObject*) override
    {
        count++;
        sum += t.dbl();
    }
    void finish() override
    {
        recordScalar("jobs", count);
        recordScalar("meanWait", count ? sum / count : 0);
    }
};
Define_Module(Monitor);

class Cell : public cSimpleModule
{
    cMessage* timer = nullptr;
    simsignal_t load, sinr, rate;
    double period, quiet, rush;
    int rounds;
    bool IsRush()
    {
        double phase = std::fmod(simTime().dbl() / period, 1.0) * getVectorSize();
        return std::abs(phase - getIndex()) < getVectorSize() / 8.0;
    }
    void initialize() override
    {
        load = registerSignal("load");
        sinr = registerSignal("sinr");
        rate = registerSignal("rate");
        period = par("period");
        quiet = par("quiet");
        rush = par("rush");
        rounds = par("rounds");
        Compute(par("setupRounds"));
        scheduleAfter(exponential(quiet), timer = new cMessage("call"));
    }
    void handleMessage(cMessage* msg) override
    {
        Compute(rounds);
        emit(load, uniform(0, 1));
        emit(sinr, normal(10, 3));
        emit(rate, exponential(1e6));
        if (msg != timer)
        {
            delete msg;
            return;
        }
        if (uniform(0, 1) < 0.1)
            send(new cMessage("handover"), "side$o", intuniform(0, gateSize("side") - 1));
        scheduleAfter(exponential(IsRush() ? rush : quiet), timer);
    }

  public:
    ~Cell() override
    {
        cancelAndDelete(timer);
    }
};
Define_Module(Cell);
