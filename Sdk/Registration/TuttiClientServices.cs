using Microsoft.Extensions.DependencyInjection.Extensions;
using Tutti.Sdk;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers Tutti's client with an application's services.</summary>
public static class TuttiClientServices
{
    /// <summary>Registers an <see cref="ITuttiClientFactory"/> for an agent in another process.</summary>
    /// <param name="services">The application's services. A factory that they have is replaced.</param>
    /// <param name="agent"><c>HOST:PORT</c> or a URL. By default <c>TUTTI_AGENT</c>, or else 127.0.0.1:7410.</param>
    /// <param name="options">How to connect.</param>
    public static IServiceCollection AddTuttiClient(
        this IServiceCollection services, string? agent = null, ConnectOptions? options = null) =>
        services.Replace(ServiceDescriptor.Singleton<ITuttiClientFactory>(new Factory(agent, options)));

    private sealed class Factory(string? agent, ConnectOptions? options) : ITuttiClientFactory
    {
        public Task<TuttiClient> ConnectAsync(CancellationToken cancellationToken) =>
            TuttiClient.ConnectAsync(agent, options, cancellationToken);
    }
}
