using Npgsql;

namespace Tutti.Server.Store;

/// <summary>A PostgreSQL connection string. It is a secret, so no message holds any part of it.</summary>
internal sealed class PostgresSettings
{
    private readonly string text;

    private PostgresSettings(string text) => this.text = text;

    /// <exception cref="FormatException">The text is no connection string.</exception>
    public static PostgresSettings Parse(string text)
    {
        try
        {
            if (!string.IsNullOrWhiteSpace(new NpgsqlConnectionStringBuilder(text).Host))
                return new(text);
        }
        catch (Exception error) when (error is ArgumentException or FormatException or KeyNotFoundException
            or InvalidCastException or OverflowException)
        {
            // Npgsql's message quotes the text.
        }

        throw new FormatException(
            "The PostgreSQL connection string is malformed, has an unknown keyword, or names no host. " +
            "Write it as Host=HOST;Database=NAME;Username=USER;Password=PASSWORD, and not as a URL.");
    }

    /// <summary>Makes a connection, not yet open, that is one session from start to end.</summary>
    /// <param name="name">What PostgreSQL and the other servers call this one.</param>
    /// <param name="timeout">Bounds connecting, and each wait for an answer.</param>
    public NpgsqlConnection CreateConnection(string name, TimeSpan timeout)
    {
        var settings = new NpgsqlConnectionStringBuilder(text)
        {
            ApplicationName = name,
            Pooling = false,
            Multiplexing = false,
            Enlist = false,
            Timeout = (int)timeout.TotalSeconds,
            CommandTimeout = (int)timeout.TotalSeconds,

            // A timeout closes the connection at once, without asking PostgreSQL to cancel.
            CancellationTimeout = -1,
        };
        if (settings.Host!.Contains(',', StringComparison.Ordinal))
            (settings.TargetSessionAttributes, settings.HostRecheckSeconds) = ("primary", 1);

        // Npgsql would otherwise load Kerberos, and print an error where that is not installed.
        if (!settings.ShouldSerialize("GSS Encryption Mode"))
            settings.GssEncryptionMode = GssEncryptionMode.Disable;
        return new NpgsqlConnection(settings.ConnectionString);
    }
}
