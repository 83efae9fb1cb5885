// Sends, receives and their requests. A send never waits, since mailboxes have no bound.

#include "world.h"

#include <algorithm>
#include <cstring>
#include <list>

using namespace virtual_mpi;

namespace
{

/// What an MPI_Request points to.
struct Request
{
    bool isReceive;
    bool isDone;
    void* buffer;
    int source;
    int tag;
    MPI_Status status;
};

/// The request of every send.
Request g_sent = {false, true, nullptr, 0, 0, {}};
/// The receives that have no message yet, oldest first.
std::list<Request*> g_posted;

/// The share of a message's cost that this one takes. A null message is told by its tag or size.
double
ShareOfCost(int tag, size_t bytes)
{
    static const double nullTag = Setting("NULL_TAG", NEVER);
    static const double nullBytes = Setting("NULL_BYTES", NEVER);
    return tag == nullTag || static_cast<double>(bytes) == nullBytes ? g_costs.nullShare : 1;
}

void
ChargeReceipt(const MPI_Status& status)
{
    Self().clock += g_costs.receive * ShareOfCost(status.MPI_TAG, status._ucount);
}

bool
Matches(const Message& message, int source, int tag)
{
    return (source == MPI_ANY_SOURCE || source == message.source) &&
           (tag == MPI_ANY_TAG || tag == message.tag);
}

bool
HasArrived(const Message* message)
{
    return message && message->arrival <= Self().clock;
}

Message*
FindArrived(int source, int tag)
{
    for (Message* message = Self().firstMail; HasArrived(message); message = message->next)
    {
        if (Matches(*message, source, tag))
        {
            return message;
        }
    }
    return nullptr;
}

/// The count goes where Open MPI's own MPI_Get_count looks for it.
MPI_Status
StatusOf(const Message& message)
{
    MPI_Status status = {};
    status.MPI_SOURCE = message.source;
    status.MPI_TAG = message.tag;
    status._ucount = message.bytes;
    return status;
}

void
Report(const MPI_Status& status, MPI_Status* unlessIgnored)
{
    if (unlessIgnored)
    {
        *unlessIgnored = status;
    }
}

void
PutInMailbox(Message* message, Rank& receiver)
{
    Message* before = receiver.lastMail;
    while (before && before->arrival > message->arrival)
    {
        before = before->previous;
    }
    message->previous = before;
    message->next = before ? before->next : receiver.firstMail;
    (before ? before->next : receiver.firstMail) = message;
    (message->next ? message->next->previous : receiver.lastMail) = message;
    if (receiver.wantsMail)
    {
        receiver.wakesAt = std::min(receiver.wakesAt, std::max(message->arrival, receiver.clock));
    }
}

MPI_Status
TakeFromMailbox(Message* message, void* buffer)
{
    const MPI_Status status = StatusOf(*message);
    std::memcpy(buffer, message->Payload(), message->bytes);
    (message->previous ? message->previous->next : Self().firstMail) = message->next;
    (message->next ? message->next->previous : Self().lastMail) = message->previous;
    FreeMessage(message);
    return status;
}

void
FillPostedReceives()
{
    for (Message* message = Self().firstMail; HasArrived(message) && !g_posted.empty();)
    {
        Message* next = message->next;
        const auto posted = std::find_if(g_posted.begin(), g_posted.end(), [&](Request* request) {
            return Matches(*message, request->source, request->tag);
        });
        if (posted != g_posted.end())
        {
            (*posted)->status = TakeFromMailbox(message, (*posted)->buffer);
            (*posted)->isDone = true;
            g_posted.erase(posted);
        }
        message = next;
    }
}

/// Lets the other ranks send all that would have arrived by now.
void
CatchUp()
{
    PauseUntil(Self().clock);
    FillPostedReceives();
}

void
AwaitNextArrival()
{
    const Message* coming = Self().firstMail;
    while (HasArrived(coming))
    {
        coming = coming->next;
    }
    Self().wantsMail = true;
    double arrival = NEVER;
    if (coming)
    {
        arrival = coming->arrival;
    }
    PauseUntil(arrival);
    Self().wantsMail = false;
    FillPostedReceives();
}

Message*
AwaitMessage(int source, int tag)
{
    CatchUp();
    while (!FindArrived(source, tag))
    {
        AwaitNextArrival();
    }
    return FindArrived(source, tag);
}

/// Null for a handle that is not in use.
Request*
RequestOf(MPI_Request handle)
{
    return handle == MPI_REQUEST_NULL ? nullptr : reinterpret_cast<Request*>(handle);
}

/// Whether any of the requests is a receive. Only then does a test have to wait for other ranks.
bool
CatchUpForReceives(int count, MPI_Request* handles)
{
    const bool hasReceive = std::any_of(handles, handles + count, [](MPI_Request handle) {
        return RequestOf(handle) && RequestOf(handle)->isReceive;
    });
    if (hasReceive)
    {
        CatchUp();
    }
    return hasReceive;
}

/// Ends the request if it is done, and says whether it was.
bool
Complete(MPI_Request& handle, MPI_Status* status)
{
    Request* request = RequestOf(handle);
    if (!request || !request->isDone)
    {
        return false;
    }
    Report(request->status, status);
    if (request->isReceive)
    {
        ChargeReceipt(request->status);
        delete request;
    }
    handle = MPI_REQUEST_NULL;
    return true;
}

int
CompleteFirst(int count, MPI_Request* handles, MPI_Status* status)
{
    for (int index = 0; index < count; ++index)
    {
        if (Complete(handles[index], status))
        {
            return index;
        }
    }
    return MPI_UNDEFINED;
}

} // namespace

int
MPI_Send(const void* buffer, int count, MPI_Datatype type, int receiver, int tag, MPI_Comm)
{
    static const double firstDroppedTag = Setting("FIRST_DROPPED_TAG", NEVER);
    if (tag < firstDroppedTag)
    {
        Message* message = NewMessage(buffer, BytesOf(count, type));
        Self().clock += g_costs.send * ShareOfCost(tag, message->bytes);
        message->arrival = Self().clock + g_costs.latency;
        message->source = g_rank;
        message->tag = tag;
        PutInMailbox(message, g_world->ranks[receiver]);
    }
    return MPI_SUCCESS;
}

int
MPI_Bsend(const void* buffer, int count, MPI_Datatype type, int receiver, int tag, MPI_Comm world)
{
    return MPI_Send(buffer, count, type, receiver, tag, world);
}

int
MPI_Isend(const void* buffer,
          int count,
          MPI_Datatype type,
          int receiver,
          int tag,
          MPI_Comm world,
          MPI_Request* handle)
{
    *handle = reinterpret_cast<MPI_Request>(&g_sent);
    return MPI_Send(buffer, count, type, receiver, tag, world);
}

int
MPI_Irecv(void* buffer, int, MPI_Datatype, int source, int tag, MPI_Comm, MPI_Request* handle)
{
    g_posted.push_back(new Request{true, false, buffer, source, tag, {}});
    *handle = reinterpret_cast<MPI_Request>(g_posted.back());
    return MPI_SUCCESS;
}

int
MPI_Iprobe(int source, int tag, MPI_Comm, int* isFound, MPI_Status* status)
{
    CatchUp();
    const Message* message = FindArrived(source, tag);
    *isFound = message != nullptr;
    if (message)
    {
        Report(StatusOf(*message), status);
    }
    else
    {
        Self().clock += g_costs.poll;
    }
    return MPI_SUCCESS;
}

int
MPI_Probe(int source, int tag, MPI_Comm, MPI_Status* status)
{
    Report(StatusOf(*AwaitMessage(source, tag)), status);
    return MPI_SUCCESS;
}

int
MPI_Recv(void* buffer, int, MPI_Datatype, int source, int tag, MPI_Comm, MPI_Status* status)
{
    // One sender's messages arrive in order, so no earlier one can still come.
    const bool isInOrder = source != MPI_ANY_SOURCE && g_posted.empty();
    Message* message = isInOrder ? FindArrived(source, tag) : nullptr;
    const MPI_Status taken = TakeFromMailbox(message ? message : AwaitMessage(source, tag), buffer);
    ChargeReceipt(taken);
    Report(taken, status);
    return MPI_SUCCESS;
}

int
MPI_Testsome(int count, MPI_Request* handles, int* doneCount, int* indices, MPI_Status* statuses)
{
    const bool hasReceive = CatchUpForReceives(count, handles);
    *doneCount = 0;
    for (int index = 0; index < count; ++index)
    {
        if (Complete(handles[index], statuses ? statuses + *doneCount : nullptr))
        {
            indices[(*doneCount)++] = index;
        }
    }
    Self().clock += hasReceive && *doneCount == 0 ? g_costs.poll : 0;
    return MPI_SUCCESS;
}

int
MPI_Testany(int count, MPI_Request* handles, int* index, int* isDone, MPI_Status* status)
{
    CatchUpForReceives(count, handles);
    *index = CompleteFirst(count, handles, status);
    *isDone = *index != MPI_UNDEFINED;
    Self().clock += *isDone ? 0 : g_costs.poll;
    return MPI_SUCCESS;
}

int
MPI_Test(MPI_Request* handle, int* isDone, MPI_Status* status)
{
    int index = 0;
    *isDone = true;
    return RequestOf(*handle) ? MPI_Testany(1, handle, &index, isDone, status) : MPI_SUCCESS;
}

int
MPI_Waitany(int count, MPI_Request* handles, int* index, MPI_Status* status)
{
    CatchUpForReceives(count, handles);
    while ((*index = CompleteFirst(count, handles, status)) == MPI_UNDEFINED)
    {
        AwaitNextArrival();
    }
    return MPI_SUCCESS;
}

int
MPI_Waitall(int count, MPI_Request* handles, MPI_Status* statuses)
{
    for (int index = 0; index < count; ++index)
    {
        FillPostedReceives();
        MPI_Status* status = statuses ? statuses + index : nullptr;
        while (RequestOf(handles[index]) && !Complete(handles[index], status))
        {
            AwaitNextArrival();
        }
    }
    return MPI_SUCCESS;
}

int
MPI_Wait(MPI_Request* handle, MPI_Status* status)
{
    return MPI_Waitall(1, handle, status);
}

int
MPI_Cancel(MPI_Request* handle)
{
    g_posted.remove(RequestOf(*handle));
    return MPI_SUCCESS;
}

int
MPI_Request_free(MPI_Request* handle)
{
    *handle = MPI_REQUEST_NULL;
    return MPI_SUCCESS;
}
