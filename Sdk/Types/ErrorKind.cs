namespace Tutti.Sdk;

/// <summary>The kind of a <see cref="TuttiException"/>. The numbers are those of the wire contract.</summary>
public enum ErrorKind
{
    /// <summary>The agent named no kind.</summary>
    Unknown = 0,

    /// <summary>The request came at the wrong time, such as a call after close. It had no effect.</summary>
    InvalidUsage = 2,

    /// <summary>A limit on memory or on pending requests was reached.</summary>
    ResourceExhausted = 3,

    /// <summary>The server or an agent could not be reached.</summary>
    Unavailable = 4,

    /// <summary>Another program already holds that rank.</summary>
    DuplicateRank = 5,

    /// <summary>
    /// Ranks disagree; see <see cref="TuttiException.Field"/> and <see cref="TuttiException.Claims"/>.
    /// </summary>
    Mismatch = 6,

    /// <summary>A deadline passed. The culprits are the ranks that were missing.</summary>
    Timeout = 7,

    /// <summary>A rank's program ended without closing the communicator.</summary>
    RankLost = 8,

    /// <summary>A rank closed the communicator without making a call that others made.</summary>
    RankClosed = 9,

    /// <summary>An agent died or froze, or the link to it broke.</summary>
    AgentLost = 10,

    /// <summary>A rank or an operator aborted the communicator.</summary>
    Aborted = 11,

    /// <summary>An agent broke the protocol or met a fault of its own.</summary>
    Internal = 12,

    /// <summary>The token is missing, unknown or revoked.</summary>
    Unauthenticated = 13,

    /// <summary>The token's role does not allow running ranks.</summary>
    PermissionDenied = 14,

    /// <summary>This rank was taken for dead, and the others go on without it.</summary>
    Evicted = 15,

    /// <summary>More agents are gone than the communicator tolerates. The culprits are their ranks.</summary>
    TooManyFailures = 16,
}
