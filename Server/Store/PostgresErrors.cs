using System.Net.Sockets;
using System.Security.Authentication;
using Npgsql;
using static Npgsql.PostgresErrorCodes;

namespace Tutti.Server.Store;

/// <summary>Explains PostgreSQL's failures. Npgsql's own messages would show parts of the connection string.</summary>
internal static class PostgresErrors
{
    public const string Deposed =
        "The server was paused, or out of touch with PostgreSQL, for longer than its lease. Ask the new leader.";

    public const string NoSchema =
        "The search path names no schema that PostgreSQL's user may use. Create one, or correct Search Path.";

    public const string LeaderHidden =
        "PostgreSQL does not show whether the leader is alive. Give all servers the same user, and turn " +
        "track_activities on.";

    public static string NewerSchema(int version, int known) =>
        $"The state in PostgreSQL was written by a newer Tutti (schema {version}; this one knows up to {known}). " +
        "Upgrade Tutti.";

    public static string Explain(Exception error) => error switch
    {
        PostgresException { SqlState: var code } refusal => code switch
        {
            DiskFull => "PostgreSQL's disk is full. Make room on it.",
            InvalidPassword or InvalidAuthorizationSpecification =>
                "PostgreSQL refuses the user or the password. Correct the connection string, or pg_hba.conf.",
            InvalidCatalogName => "PostgreSQL has no such database. Create it, or correct the connection string.",
            InsufficientPrivilege => "PostgreSQL's user lacks a privilege. Make it the owner of its database.",
            DuplicateTable => "PostgreSQL's database holds other tables. Give Tutti a database or schema of its own.",
            ReadOnlySqlTransaction => "PostgreSQL is read-only. Name its primary in the connection string.",
            TooManyConnections => "PostgreSQL has too many connections. Close some, or raise max_connections.",
            AdminShutdown or CrashShutdown or CannotConnectNow =>
                "PostgreSQL is stopping or starting, or has ended this server's session. Check that it runs.",
            _ => $"PostgreSQL has failed with SQLSTATE {refusal.SqlState}. See its log.",
        },
        { InnerException: AggregateException } => Unreachable("no host is a primary that accepts the connection"),
        _ => error.GetBaseException() switch
        {
            AuthenticationException =>
                "The TLS handshake with PostgreSQL failed. Check SSL Mode and Root Certificate, and its certificate.",
            SocketException { SocketErrorCode: var code } => Unreachable(new SocketException((int)code).Message),
            TimeoutException => Unreachable("it does not answer"),
            EndOfStreamException => Unreachable("it hung up"),
            _ => Unreachable("it is no primary, or wants a password or other TLS settings"),
        },
    };

    private static string Unreachable(string cause) =>
        $"PostgreSQL cannot be reached: {cause}. Start it, or correct the connection string.";
}
