// Sends one run to `critpath record`. src/trace/feed.rs describes the records, and
// src/record/receive.rs the buffer, from which critpath reads the last of them however the run
// ends.

#ifndef CRITPATH_FEED_H
#define CRITPATH_FEED_H

#include "critpath-stopwatch.h"

#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <pthread.h>
#include <sstream>
#include <string>
#include <string_view>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

namespace critpath
{

/// The path of a file in the folder that critpath has made for this recording.
inline std::string
RecordingFile(const char* name)
{
    const char* folder = std::getenv("CRITPATH_RECORDING");
    return std::string(folder ? folder : "") + "/" + name;
}

/// Has critpath tell the user, once the command has ended, why a run was not recorded.
inline void
NoteTrouble(const std::string& cause)
{
    if (std::FILE* file = std::fopen(RecordingFile("troubles").c_str(), "a"))
    {
        std::fprintf(file, "%s\n", cause.c_str());
        std::fclose(file);
    }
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
    Feed(const std::string& simulator, const std::string& label)
    {
        std::string path = RecordingFile("buffer-XXXXXX");
        if (!Map(path) || !Connect() ||
            !Send(path.substr(path.rfind('/') + 1) + " " + label + "\n"))
        {
            NoteTrouble(std::string("a run could not be recorded: ") + std::strerror(errno));
            Close();
        }
        // A child must not write to its parent's buffer. Runs that it begins itself are recorded.
        [[maybe_unused]] static const int once =
            pthread_atfork(nullptr, nullptr, [] { s_open ? s_open->Close() : void(); });
        s_open = this;
        Fact("simulator " + simulator);
        Fact("unit 1s");
    }

    Feed(const Feed&) = delete;
    Feed& operator=(const Feed&) = delete;

    ~Feed()
    {
        Close();
        s_open = s_open == this ? nullptr : s_open;
    }

    void Fact(std::string_view fact)
    {
        PutText(FACT, fact);
    }

    /// Gives the number by which events refer to the LP.
    uint32_t DeclareLp(std::string_view name)
    {
        PutText(LP, name);
        return m_lps++;
    }

    /// Adds an event that has scheduled so many `effects`. Its cost is what the stopwatch has
    /// gathered since the last. Ids start from 1, and a `cause` of 0 is none.
    void Event(uint64_t id, uint32_t lp, double time, uint64_t cause, uint32_t effects)
    {
        Put(EVENT, id, time, stopwatch.Take(), lp, effects, uint32_t{1}, cause);
        m_buffer->preempted = stopwatch.Preempted();
        if (stopwatch.Reading() - m_flushed > FLUSH_INTERVAL)
        {
            Flush();
        }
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

    /// Nanoseconds. A slow model's events are sent this often, for the progress line.
    static constexpr int64_t FLUSH_INTERVAL = 100'000'000;

    /// Makes the buffer's file, and completes its `path`.
    bool Map(std::string& path)
    {
        const int file = mkostemp(path.data(), O_CLOEXEC);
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
        if (m_buffer != &m_discarded)
        {
            munmap(m_buffer, sizeof(Buffer));
            m_buffer = &m_discarded;
        }
        if (m_socket >= 0)
        {
            close(m_socket);
            m_socket = -1;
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
        if (!Send({m_buffer->records, m_buffer->written - m_buffer->sent}))
        {
            Close();
        }
        m_buffer->sent = m_buffer->written;
        m_flushed = stopwatch.Reading();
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
        // If the process is killed here, the count must not be ahead of the bytes.
        std::atomic_signal_fence(std::memory_order_release);
        m_buffer->written += SIZE;
    }

    void PutText(Tag tag, std::string_view text)
    {
        Put(tag, static_cast<uint32_t>(text.size()));
        for (const char letter : text)
        {
            Put(letter);
        }
    }

    /// The latest feed of this process, while it lasts.
    static inline Feed* s_open = nullptr;

    Buffer m_discarded{};
    Buffer* m_buffer = &m_discarded;
    int m_socket = -1;
    uint32_t m_lps = 0;
    int64_t m_flushed = 0;
};

} // namespace critpath

#endif // CRITPATH_FEED_H
