using System.Net;
using System.Security.Cryptography;
using System.Text.Json;
using k8s;
using k8s.Autorest;
using k8s.Exceptions;
using k8s.Models;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;
using YamlDotNet.Core;

namespace Tutti.Cli.Hosting;

/// <summary>Reads a node's labels from Kubernetes. The client library is loaded only when this is called.</summary>
internal static class KubernetesApi
{
    public static async Task<IDictionary<string, string>> ReadLabelsAsync(
        string node, TimeSpan timeout, CancellationToken cancellation)
    {
        using k8s.Kubernetes client = Connect();
        string failure = $"The labels of node '{node}' cannot be read from {client.BaseUri.Authority}";
        try
        {
            V1Node? found = await Connector.RetryAsync(token => ReadAsync(client, node, token), timeout, cancellation);
            return found?.Metadata?.Labels ?? new Dictionary<string, string>();
        }
        catch (HttpOperationException refusal)
        {
            throw CommandException.Failed(refusal.Response.StatusCode switch
            {
                HttpStatusCode.NotFound => $"{failure}: there is no such node. Correct --node.",
                HttpStatusCode.Unauthorized => $"{failure}: it does not accept the agent's credentials. Renew them.",
                HttpStatusCode.Forbidden => $"{failure}: it is forbidden. Let the agent's account `get` `nodes`.",
                var status => $"{failure}: it answered with status {(int)status}. Check that it is an API server.",
            });
        }
        catch (Exception error) when (error is TimeoutException or JsonException)
        {
            throw CommandException.Failed(
                $"{failure}: {error.Message.TrimEnd('.')}. Check the way to the API server, or use --label instead.");
        }
    }

    private static k8s.Kubernetes Connect()
    {
        try
        {
            // The library's own search would end by trying a port on this host.
            KubernetesClientConfiguration settings = GivenText.FromVariable("KUBECONFIG") is { } file
                ? KubernetesClientConfiguration.BuildConfigFromConfigFile(file.Text)
                : KubernetesClientConfiguration.IsInCluster()
                    ? KubernetesClientConfiguration.InClusterConfig()
                    : throw CommandException.BadUsage(
                        "--node needs a way to Kubernetes. Run in a pod that mounts the token of its service " +
                        "account, set KUBECONFIG, or use --label instead.");
            settings.FirstMessageHandlerSetup = handler => handler.ConnectCallback = Tcp.ConnectAsync;
            return new k8s.Kubernetes(settings);
        }
        catch (Exception error) when (error is KubeConfigException or YamlException or CryptographicException
            or IOException or UnauthorizedAccessException or FormatException)
        {
            throw CommandException.BadUsage(
                $"KUBECONFIG or the pod's service account cannot be used for --node: {error.Message}");
        }
    }

    /// <exception cref="IOException">The failure may be transient.</exception>
    private static async ValueTask<V1Node?> ReadAsync(k8s.Kubernetes client, string node, CancellationToken token)
    {
        try
        {
            return await client.CoreV1.ReadNodeAsync(node, cancellationToken: token);
        }
        catch (HttpRequestException error)
        {
            throw new IOException(error.GetBaseException().Message);
        }
        catch (HttpOperationException busy)
            when (busy.Response.StatusCode is HttpStatusCode.TooManyRequests or >= HttpStatusCode.InternalServerError)
        {
            throw new IOException($"it answered with status {(int)busy.Response.StatusCode}");
        }
    }
}
