namespace Tutti.Hosting;

internal static partial class Log
{
    [LoggerMessage(200, LogLevel.Information, "Reloaded the {Subject}")]
    public static partial void Reloaded(this ILogger log, string subject);

    [LoggerMessage(201, LogLevel.Error, "A change of the {Subject} is ignored until it is mended: {Problems}")]
    public static partial void NotReloaded(this ILogger log, string subject, string problems);

    [LoggerMessage(202, LogLevel.Warning, "Refused {Endpoint} to {Address} (refusal {Count}): {Cause}")]
    public static partial void CallRefused(this ILogger log, string endpoint, string address, long count, string cause);

    [LoggerMessage(203, LogLevel.Warning, "The certificate in {File} is valid only from {From:u} to {To:u}")]
    public static partial void CertificateOutOfDate(this ILogger log, string file, DateTime from, DateTime to);

    [LoggerMessage(207, LogLevel.Warning,
        "Agents on other hosts cannot reach this one at {Address}. Give an address of this host that they can reach " +
        "as --advertise, and let --listen cover it")]
    public static partial void AdvertisesLoopback(this ILogger log, string address);

    [LoggerMessage(206, LogLevel.Warning,
        "Tokens and data cross the network unencrypted. Give --tls-cert and --tls-key, unless a mesh encrypts them")]
    public static partial void TokensInCleartext(this ILogger log);

    [LoggerMessage(210, LogLevel.Error, "This process {Shortage}")]
    public static partial void ShortOfDescriptors(this ILogger log, string shortage);
}
