// Sends one run to `critpath record`. src/trace/feed/record.rs describes the records, and
// src/record/input.rs the buffer, from which critpath reads those that have not been sent.

#ifndef CRITPATH_FEED_H
#define CRITPATH_FEED_H

#include "critpath-rank.h"
#include "critpath-stopwatch.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <optional>
#include <pthread.h>
#include <sstream>
#include <string>
#include <string_view>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <unordered_map>

namespace critpath
{

/// The path of a file in the folder that critpath has made for this recording.
inline std::string
RecordingFile(const char* name)
{
    const char* folder = std::getenv("CRITPATH_RECORDING");
    return std::string(folder ? folder : "") + "/" + name;
}

/// Has critpath tell the user why a run was not recorded.
inline void
NoteTrouble(const std::string& cause)
{
    if (std::FILE* file = std::fopen(RecordingFile("troubles").c_str(), "a"))
    {
        std::fprintf(file, "%s\n", cause.c_str());
        std::fclose(file);
    }
}

/// Ends the process, since going on would make a long run that is not recorded.
[[noreturn]] inline void
GiveUp(const std::string& cause)
{
    NoteTrouble(cause);
    std::fflush(nullptr);
    _exit(EXIT_FAILURE);
}

/// Whether critpath has all the runs that it wants. One that starts now is to be left alone.
inline bool
HasEnoughRuns()
{
    const char* mark = std::getenv("CRITPATH_ENOUGH");
    return mark && access(mark, F_OK) == 0;
}

/// `name` as one word of a fact. A lone `%` is the empty word.
inline std::string
Word(const std::string& name)
{
    constexpr std::string_view DIGITS = "0123456789ABCDEF";
    std::string word;
    for (const unsigned char byte : name)
    {
        if (byte > ' ' && std::strchr("%|,;\"", byte) == nullptr)
        {
            word.push_back(static_cast<char>(byte));
        }
        else
        {
            word.append({'%', DIGITS[byte / DIGITS.size()], DIGITS[byte % DIGITS.size()]});
        }
    }
    return word.empty() ? "%" : word;
}

/// A measurement as a word of a fact. The model's locale has no say in it.
inline std::string
Number(double value)
{
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text << value;
    return text.str();
}

inline std::string
Joined(std::initializer_list<std::string_view> words)
{
    std::string fact;
    for (const std::string_view word : words)
    {
        fact.append(fact.empty() ? "" : " ").append(word);
    }
    return fact;
}

/// If critpath cannot be reached it discards what it is given, and the model goes on as it would.
///
/// If the process forks and the child goes on with the run, the child's events are a trace of their
/// own, and the parent's is marked as partial.
class Feed
{
  public:
    enum class State : uint64_t
    {
        RUNNING,
        PAUSED,
        COMPLETE,
    };

    /// Begins a run of `simulator`, in seconds of simulated time. `label` is for the user.
    ///
    /// As one `rank` of several, it writes to a file. The recorder then sets the state RUNNING as
    /// the event loop starts, and keeps the stopwatch stopped while the rank waits or passes
    /// messages.
    Feed(const std::string& simulator, std::string label, const Rank& rank = {})
        : m_label(std::move(label))
    {
        if (rank.count > 1)
        {
            OpenAsRank(rank);
        }
        else
        {
            Open();
            [[maybe_unused]] static const int once =
                pthread_atfork(nullptr, nullptr, [] { s_open ? s_open->LeaveToParent() : void(); });
            s_open = this;
        }
        Fact("simulator " + simulator);
        Fact("unit 1s");
    }

    Feed(const Feed&) = delete;
    Feed& operator=(const Feed&) = delete;

    ~Feed()
    {
        if (m_rank)
        {
            Flush();
        }
        Close();
        if (s_open == this)
        {
            s_open = nullptr;
        }
    }

    void Fact(std::string_view fact)
    {
        PutText(FACT, fact);
        if (m_rank && m_hasStarted && !m_rank->IsRunning())
        {
            // The process may end at any moment now.
            Flush();
        }
    }

    /// Gives the number by which events refer to the LP.
    uint32_t DeclareLp(std::string_view name)
    {
        PutText(LP, name);
        return m_lps++;
    }

    /// Gives the number by which `HandledBy` refers to the handler. An empty name stands for none.
    uint32_t DeclareHandler(const std::string& name)
    {
        const auto [known, isNew] = m_handlers.try_emplace(name, m_handlers.size());
        if (isNew)
        {
            PutText(HANDLER, name);
        }
        return known->second;
    }

    /// The events that are added from now on have this handler.
    void HandledBy(uint32_t handler)
    {
        if (std::exchange(m_handler, handler) != handler)
        {
            Put(HANDLED_BY, handler);
        }
    }

    /// Adds an event that has scheduled so many `effects`. Its cost is what the stopwatch has
    /// gathered since the last. Ids start from 1, and a `cause` of 0 is none.
    void Event(uint64_t id, uint32_t lp, double time, uint64_t cause, uint32_t effects)
    {
        if (m_parentsSocket >= 0)
        {
            OpenInChild(time);
        }
        Put(EVENT, id, time, stopwatch.Take(), lp, effects, uint32_t{1}, cause);
        m_buffer->preempted = stopwatch.Preempted();
        if (m_rank && m_rank->IsReadingDue(stopwatch.Reading()))
        {
            PutClock(stopwatch.Reading(), false);
            m_rank->IsWriteDue(stopwatch.Reading()) ? Flush() : void();
        }
    }

    /// One of the effects of the event `id` is a message to another rank, whose event there has the
    /// cause `FromOtherRank(key)`. It comes after that event and before the next. An `id` of 0 is
    /// for a message that no event has sent. Messages with one key must arrive in their order.
    void Sent(uint64_t id, uint64_t key)
    {
        Put(SENT, id, key);
    }

    /// Whether to state now what would otherwise wait for the run's end, since the run may be
    /// killed. That is so after the first events, and then ever more rarely.
    bool IsReportDue()
    {
        constexpr int64_t FIRST_REPORT = 200'000'000, GROWTH = 8;
        m_firstAsked = m_firstAsked == 0 ? stopwatch.Reading() : m_firstAsked;
        const int64_t age = stopwatch.Reading() - m_firstAsked;
        const bool isDue = age > std::max(m_reportedAt * GROWTH, FIRST_REPORT);
        m_reportedAt = isDue ? age : m_reportedAt;
        return isDue;
    }

    /// One of the effects of the event `cause` will not happen.
    void Cancel(uint64_t cause)
    {
        Put(CANCEL, cause);
    }

    /// The last event has made one LP call into another.
    void DirectCall(uint32_t caller, uint32_t callee)
    {
        Put(DIRECT_CALL, caller, callee);
    }

    void SetState(State state)
    {
        m_buffer->state = state;
        m_isComplete = state == State::COMPLETE;
        if (m_rank)
        {
            m_hasStarted = true;
            m_rank->SetRunning(state == State::RUNNING);
            PutClock(Nanoseconds(CLOCK_MONOTONIC), state != State::RUNNING);
            Flush();
        }
    }

    Stopwatch stopwatch;

  private:
    enum Tag : uint8_t
    {
        EVENT = 1,
        LP = 2,
        FACT = 3,
        CANCEL = 4,
        DIRECT_CALL = 6,
        HANDLER = 7,
        HANDLED_BY = 8,
        SENT = 9,
        CLOCK = 10,
    };

    /// It is small, so that it takes little of the model's cache.
    struct Buffer
    {
        uint64_t sent;
        uint64_t written;
        State state;
        uint64_t preempted;
        char records[1 << 15];
    };

    static constexpr uint32_t NO_HANDLER = UINT32_MAX;
    /// So many bytes of declarations are kept for a child process.
    static constexpr size_t MOST_DECLARED = 64 << 20;

    void Open()
    {
        if (HasEnoughRuns())
        {
            return;
        }
        m_path = RecordingFile("buffer-XXXXXX");
        if (!Map() || !Connect() ||
            !Send(m_path.substr(m_path.rfind('/') + 1) + " " + m_label + "\n"))
        {
            const std::string cause = std::strerror(errno);
            // The folder that other hosts see has no sockets.
            NoteTrouble(access(RecordingFile("plug-ins").c_str(), F_OK) == 0
                            ? "a run could not be recorded: " + cause
                            : "a sequential run is recorded only on the host of `critpath record`");
            Close();
        }
    }

    /// src/trace/ranks/file.rs reads the first line.
    void OpenAsRank(const Rank& rank)
    {
        m_rank.emplace(rank);
        if (!m_rank->IsOpen())
        {
            NoteTrouble(std::string("a rank could not be recorded: ") + std::strerror(errno));
        }
        std::array<char, 256> host{};
        gethostname(host.data(), host.size() - 1);
        PutBytes(Joined({"critpath-rank 1",
                         std::to_string(rank.number),
                         std::to_string(rank.count),
                         std::to_string(rank.threads),
                         Word(host.data()),
                         std::to_string(sysconf(_SC_NPROCESSORS_ONLN)),
                         Word(m_label) + "\n"}));
        Flush();
    }

    void PutClock(int64_t now, bool hasReturned)
    {
        Put(CLOCK,
            static_cast<double>(m_rank->LoopTime(now)),
            static_cast<double>(std::max(stopwatch.Preempted(), m_rank->Queued())),
            static_cast<double>(stopwatch.Own()),
            hasReturned);
    }

    /// A new child process must not write to its parent's feed. But it holds the socket until it
    /// has an event, starts another program or ends, so that critpath waits to hear which.
    void LeaveToParent()
    {
        const int socket = std::exchange(m_socket >= 0 ? m_socket : m_parentsSocket, -1);
        Close();
        m_parentsSocket = socket;
        if (m_isComplete)
        {
            Close();
        }
    }

    /// The child goes on with the run, at the simulated `time`.
    void OpenInChild(double time)
    {
        if (std::FILE* mark = std::fopen((m_path + ".forked").c_str(), "we"))
        {
            std::fclose(mark);
        }
        m_label += (m_label.empty() ? "" : ", ") + ("forked at time " + Number(time));
        m_declared.size() < MOST_DECLARED
            ? Open()
            : NoteTrouble(
                  "a run forked, and has too many LPs and links to be recorded in the child");
        if (m_parentsSocket >= 0)
        {
            close(std::exchange(m_parentsSocket, -1));
        }
        PutBytes(m_declared);
        if (m_handler != NO_HANDLER)
        {
            Put(HANDLED_BY, m_handler);
        }
    }

    /// Makes the buffer's file, and completes its path.
    bool Map()
    {
        // To grow a file beyond this limit would kill the model.
        if (rlimit limit{}; getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < sizeof(Buffer))
        {
            errno = EFBIG;
            return false;
        }
        const int file = mkostemp(m_path.data(), O_CLOEXEC);
        // On a full disk this fails, where a write to the mapping would be a bus error.
        errno = file < 0 ? errno : posix_fallocate(file, 0, sizeof(Buffer));
        void* mapped =
            errno != 0 ? MAP_FAILED
                       : mmap(nullptr, sizeof(Buffer), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (file >= 0)
        {
            close(file);
        }
        m_buffer = mapped == MAP_FAILED ? m_buffer : static_cast<Buffer*>(mapped);
        return mapped != MAP_FAILED;
    }

    bool Connect()
    {
        sockaddr_un address{};
        address.sun_family = AF_UNIX;
        RecordingFile("runs").copy(address.sun_path, sizeof address.sun_path - 1);
        m_socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
        return m_socket >= 0 &&
               connect(m_socket, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0;
    }

    void Close()
    {
        if (m_buffer != &m_unmapped)
        {
            munmap(m_buffer, sizeof(Buffer));
            m_buffer = &m_unmapped;
        }
        for (int* socket : {&m_socket, &m_parentsSocket})
        {
            if (*socket >= 0)
            {
                close(std::exchange(*socket, -1));
            }
        }
    }

    [[nodiscard]] bool Send(std::string_view bytes) const
    {
        while (!bytes.empty() && m_socket >= 0)
        {
            const ssize_t count = send(m_socket, bytes.data(), bytes.size(), MSG_NOSIGNAL);
            if (count < 0 && errno != EINTR)
            {
                return false;
            }
            bytes.remove_prefix(std::max<ssize_t>(count, 0));
        }
        return bytes.empty();
    }

    void Flush()
    {
        const std::string_view records(m_buffer->records, m_buffer->written - m_buffer->sent);
        if (m_rank && !m_rank->Write(records))
        {
            NoteTrouble(std::string("a rank's recording ends early: ") + std::strerror(errno));
        }
        if (m_socket >= 0 && !Send(records))
        {
            Close();
        }
        m_buffer->sent = m_buffer->written;
        // critpath trusts what it has read of the buffer if `sent` is the same afterwards.
        std::atomic_thread_fence(std::memory_order_release);
    }

    template <class... Fields> void Put(Fields... fields)
    {
        constexpr size_t SIZE = (sizeof fields + ...);
        if (m_buffer->written - m_buffer->sent + SIZE > sizeof m_buffer->records)
        {
            Flush();
        }
        char* end = m_buffer->records + (m_buffer->written - m_buffer->sent);
        ((std::memcpy(end, &fields, sizeof fields), end += sizeof fields), ...);
        // critpath may read the buffer at any moment, so the count must not be ahead of the bytes.
        std::atomic_thread_fence(std::memory_order_release);
        m_buffer->written += SIZE;
    }

    void PutBytes(std::string_view bytes)
    {
        for (const char byte : bytes)
        {
            Put(byte);
        }
    }

    void PutText(Tag tag, std::string_view text)
    {
        const auto length = static_cast<uint32_t>(text.size());
        std::string record(1, static_cast<char>(tag));
        record.append(reinterpret_cast<const char*>(&length), sizeof length).append(text);
        PutBytes(record);
        if (!m_rank && m_declared.size() < MOST_DECLARED)
        {
            m_declared += record;
        }
    }

    /// The latest feed of this process, while it lasts.
    static inline Feed* s_open = nullptr;

    std::optional<RankFile> m_rank;
    /// Whether the rank's event loop has ever run.
    bool m_hasStarted = false;
    /// For a rank, and for a run that is not recorded.
    Buffer m_unmapped{};
    Buffer* m_buffer = &m_unmapped;
    int m_socket = -1;
    /// In a child process that has had no event yet.
    int m_parentsSocket = -1;
    /// A child cannot ask the buffer, which its parent may have changed since the fork.
    bool m_isComplete = false;
    std::string m_label;
    /// The buffer's.
    std::string m_path;
    /// The records of facts, LPs and handlers so far, with which a child's feed opens.
    std::string m_declared;
    uint32_t m_lps = 0;
    std::unordered_map<std::string, uint32_t> m_handlers;
    uint32_t m_handler = NO_HANDLER;
    /// Nanoseconds by the stopwatch's clock, and since then.
    int64_t m_firstAsked = 0;
    int64_t m_reportedAt = 0;
};

} // namespace critpath

#endif // CRITPATH_FEED_H
