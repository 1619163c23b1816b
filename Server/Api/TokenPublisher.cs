using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Hosting;
using Tutti.Hosting.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Server.Api;

/// <summary>The server's tokens and certificate, kept in step with their files.</summary>
internal sealed class TokenPublisher(ControlPlane plane) : IDisposable
{
    private FileWatcher? tokens;
    private ServerCertificate? certificate;

    public string Scheme => certificate is null ? Uri.UriSchemeHttp : Uri.UriSchemeHttps;

    /// <exception cref="IOException">A file cannot be used. The control plane has then been disposed of.</exception>
    public static async Task<TokenPublisher> OpenAsync(ControlPlane plane, ServerOptions options)
    {
        var guard = new TokenPublisher(plane);
        try
        {
            guard.Open(options);
            return guard;
        }
        catch
        {
            guard.Dispose();
            await plane.DisposeAsync();
            throw;
        }
    }

    public void Secure(ListenOptions port) => certificate?.Secure(port);

    /// <summary>Tries the files out. False if neither is given.</summary>
    /// <exception cref="IOException">They cannot be used.</exception>
    public static bool HasCertificate(string? chainFile, string? keyFile)
    {
        using ServerCertificate? trial = ServerCertificate.Open(chainFile, keyFile, TimeProvider.System, NullLogger.Instance);
        return trial is not null;
    }

    public void Dispose()
    {
        tokens?.Dispose();
        certificate?.Dispose();
    }

    private void Open(ServerOptions options)
    {
        certificate = ServerCertificate.Open(options.TlsCert, options.TlsKey, options.Time, plane.Log);
        if (options.Tokens is { } path)
            tokens = new FileWatcher("tokens", read => Adopt(TokensFile.Read(path, read)), options.Time, plane.Log);
        else
            plane.Tokens.Replace(grants: null, plane.Log.Fault);
        if (tokens is not null && certificate is null && TokenAuthorization.IsExposed(options.Listen, options.Http))
            plane.Log.TokensInCleartext();
    }

    private void Adopt(List<TokenEntry> entries)
    {
        plane.Tokens.Replace(new Grants { Grants_ = { entries.Select(entry => entry.Grant) } }, plane.Log.Fault);
        plane.Loop.Spawn(() =>
        {
            foreach (AgentSession agent in plane.Agents.All)
                agent.Send(new AttachResponse { Grants = plane.Tokens.Grants });
            return Task.CompletedTask;
        });
    }
}
