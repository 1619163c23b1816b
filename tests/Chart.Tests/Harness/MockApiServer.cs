using System.Collections.Concurrent;
using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using k8s;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Tutti.Chart.Tests.Harness;

/// <summary>As much of Kubernetes' API as agents and the chart ask for: nodes, under RBAC, and Secrets.</summary>
internal sealed class MockApiServer : IAsyncDisposable
{
    /// <summary>An account that may do anything.</summary>
    public const string Admin = "admin";

    // Helm 4 renders for a cluster only if that knows every kind in the chart.
    private static readonly Dictionary<string, string[]> Kinds = new()
    {
        ["v1"] = ["ConfigMap", "Pod", "Secret", "Service", "ServiceAccount"],
        ["apps/v1"] = ["DaemonSet", "Deployment", "StatefulSet"],
        ["monitoring.coreos.com/v1"] = ["PrometheusRule", "ServiceMonitor"],
        ["networking.k8s.io/v1"] = ["NetworkPolicy"],
        ["rbac.authorization.k8s.io/v1"] = ["ClusterRole", "ClusterRoleBinding"],
    };

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-api-");
    private readonly X509Certificate2 certificate = SelfSigned();
    private readonly WebApplication app;

    private MockApiServer()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(
            kestrel => kestrel.Listen(IPAddress.Loopback, 0, port => port.UseHttps(certificate)));
        builder.Services.AddRouting();
        app = builder.Build();
        app.MapGet("/version", () => Json("""{"major": "1", "minor": "35", "gitVersion": "v1.35.0"}"""));
        app.MapGet("/api", () => Json("""{"versions": ["v1"]}"""));
        app.MapGet("/api/v1", () => Resources("v1"));
        app.MapGet("/apis", () => new { groups = Kinds.Keys.Where(version => version != "v1").Select(Group) });
        app.MapGet("/apis/{group}/v1", (string group) => Resources($"{group}/v1"));
        app.MapGet("/api/v1/nodes/{name}", ReadNode);
        app.MapGet("/api/v1/namespaces/{space}/secrets/{name}", (string space, string name) => Found(
            Installed.All<V1Secret>().SingleOrDefault(each => each.Name() == name && each.Namespace() == space)));
    }

    /// <summary>The manifests that are installed in the cluster.</summary>
    public Release Installed { get; set; } = new("");

    /// <summary>The labels of each node.</summary>
    public Dictionary<string, Dictionary<string, string>> Nodes { get; } = [];

    /// <summary>The statuses with which the next requests for a node fail.</summary>
    public ConcurrentQueue<int> Failures { get; } = [];

    public static async Task<MockApiServer> StartAsync()
    {
        var server = new MockApiServer();
        await server.app.StartAsync();
        return server;
    }

    /// <summary>Writes a kubeconfig for this server. An account's token is its name.</summary>
    public string KubeconfigOf(string account)
    {
        string path = Path.Combine(folder.FullName, Path.GetRandomFileName());
        string authority = Convert.ToBase64String(Encoding.ASCII.GetBytes(certificate.ExportCertificatePem()));
        File.WriteAllText(path, $$"""
            apiVersion: v1
            kind: Config
            current-context: mock
            contexts: [{name: mock, context: {cluster: mock, user: mock} }]
            clusters:
              - name: mock
                cluster: {server: "{{app.Urls.Single()}}", certificate-authority-data: {{authority}} }
            users: [{name: mock, user: {token: "{{account}}"} }]
            """);
        return path;
    }

    public async ValueTask DisposeAsync()
    {
        await app.DisposeAsync();
        certificate.Dispose();
        folder.Delete(recursive: true);
    }

    private static X509Certificate2 SelfSigned()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=kubernetes", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        return request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
    }

    private static object Group(string groupVersion) =>
        new { name = groupVersion.Split('/')[0], versions = new[] { new { groupVersion, version = "v1" } } };

    private static object Resources(string groupVersion) => new
    {
        groupVersion,
        resources = Kinds[groupVersion].Select(kind => new
        {
            kind,
            name = $"{kind.ToLowerInvariant()}s",
            namespaced = !kind.StartsWith("Cluster", StringComparison.Ordinal),
        }),
    };

    private static IResult Json(string text, int status = 200) => Results.Text(text, "application/json", null, status);

    private static IResult Refusal(int status) => Json(
        $$"""{"kind": "Status", "apiVersion": "v1", "reason": "{{(HttpStatusCode)status}}", "code": {{status}} }""",
        status);

    private static IResult Found(object? found) => found is null ? Refusal(404) : Json(KubernetesJson.Serialize(found));

    private IResult ReadNode(string name, HttpRequest request)
    {
        if (Failures.TryDequeue(out int status))
            return Refusal(status);
        if (request.Headers.Authorization.ToString().Split(' ') is not ["Bearer", var account])
            return Refusal(401);
        return account == Admin || MayGetNodes(account)
            ? Found(Nodes.TryGetValue(name, out Dictionary<string, string>? labels)
                ? new V1Node { Metadata = new() { Name = name, Labels = labels } }
                : null)
            : Refusal(403);
    }

    private bool MayGetNodes(string account) => Installed.All<V1ClusterRoleBinding>()
        .Where(binding => binding.Subjects.Any(subject => $"{subject.NamespaceProperty}:{subject.Name}" == account))
        .SelectMany(binding => Installed.One<V1ClusterRole>(binding.RoleRef.Name).Rules)
        .Any(rule => rule.ApiGroups.Contains("") && rule.Resources.Contains("nodes") && rule.Verbs.Contains("get"));
}
