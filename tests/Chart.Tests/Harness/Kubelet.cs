using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;

namespace Tutti.Chart.Tests.Harness;

/// <summary>Runs a release's pods as processes, from nothing but what their manifests say.</summary>
/// <remarks>
/// It changes three things in arguments and variables: a mounted path moves into the pod's folder, the wildcard address
/// becomes the pod's, and a Service's address becomes that of the pod that it leads to. Init containers do not run.
/// </remarks>
internal sealed partial class Kubelet(MockApiServer api) : IDisposable
{
    private static int clusters;

    private readonly Sandbox sandbox = new();
    private readonly List<Pod> pods = [];

    // Pods have the same ports, so each cluster of each run of the tests needs addresses of its own.
    private readonly string subnet = $"127.{(Environment.ProcessId % 250) + 1}.{Interlocked.Increment(ref clusters)}";

    private Release Installed => api.Installed;

    public Pod StartServer()
    {
        V1StatefulSetSpec set = Assert.Single(Installed.All<V1StatefulSet>()).Spec;
        foreach (V1PersistentVolumeClaim claim in set.VolumeClaimTemplates ?? [])
            set.Template.Spec.Volumes.Add(new V1Volume { Name = claim.Name(), EmptyDir = new() });
        return Start(set.Template.Metadata, set.Template.Spec, "control");
    }

    public Pod StartAgent(string node)
    {
        V1PodTemplateSpec template = Assert.Single(Installed.All<V1DaemonSet>()).Spec.Template;
        return Start(template.Metadata, template.Spec, node);
    }

    public Pod StartAggregator(string node)
    {
        V1Deployment deployment = Assert.Single(Installed.All<V1Deployment>());
        deployment.Spec.Template.Metadata.Name = $"{deployment.Name()}-{pods.Count}";
        return Start(deployment.Spec.Template.Metadata, deployment.Spec.Template.Spec, node);
    }

    public Pod Start(V1ObjectMeta metadata, V1PodSpec spec, string node)
    {
        metadata.NamespaceProperty ??= Release.Namespace;
        var pod = new Pod(metadata, spec, node, $"{subnet}.{pods.Count + 1}", sandbox.PathOf($"pod-{pods.Count}"));
        pod.Mount(Installed, sandbox.PathOf(node));
        Assert.Null(pod.Container.Command);

        Dictionary<string, string> variables = pod.Variables(Installed);
        string Localize(string text) => ServiceAddress().Replace(
            pod.Relocate(Reference().Replace(text, name => variables[name.Groups[1].Value]))
                .Replace("=0.0.0.0:", $"={pod.Address}:", StringComparison.Ordinal),
            address => Route(pod, address));

        // The mock takes the place of the service account's token, and of any cluster that the tests run in.
        sandbox.Variables.Clear();
        sandbox.Variables["KUBERNETES_SERVICE_HOST"] = "";
        sandbox.Variables["KUBECONFIG"] = spec.AutomountServiceAccountToken == true
            ? api.KubeconfigOf($"{metadata.NamespaceProperty}:{spec.ServiceAccountName}")
            : "";
        foreach ((string name, string value) in variables)
            sandbox.Variables[name] = Localize(value);
        pod.Process = sandbox.Start(pod.Container.Args[0], [.. pod.Container.Args.Skip(1).Select(Localize)]);
        pods.Add(pod);
        return pod;
    }

    /// <summary>Passes on what has changed in Secrets and ConfigMaps.</summary>
    public void Refresh() => pods.ForEach(pod => pod.Mount(Installed, sandbox.PathOf(pod.Node)));

    /// <summary>Waits until the pod passes each of its three probes.</summary>
    public static async Task ProbeAsync(Pod pod)
    {
        // Probes carry no token, and check no certificate.
        using var http = new HttpClient(new HttpClientHandler
        {
            UseProxy = false,
            ServerCertificateCustomValidationCallback = HttpClientHandler.DangerousAcceptAnyServerCertificateValidator,
        });
        await pod.Process.ReadAsync("listening on");
        V1Probe[] probes = [pod.Container.StartupProbe, pod.Container.LivenessProbe, pod.Container.ReadinessProbe];
        foreach (V1HTTPGetAction get in probes.Select(probe => probe.HttpGet))
        {
            using HttpResponseMessage answer =
                await http.GetAsync($"{get.Scheme}://{pod.Address}:{pod.Port(get.Port.Value)}{get.Path}");
            Assert.Equal(HttpStatusCode.OK, answer.StatusCode);
        }
    }

    public void Dispose() => sandbox.Dispose();

    [GeneratedRegex(@"\$\((\w+)\)")]
    private static partial Regex Reference();

    [GeneratedRegex(@"(?<=://)(?<name>[\w-]+)\.(?<space>[\w-]+)\.svc:(?<port>\d+)")]
    private static partial Regex ServiceAddress();

    private string Route(Pod caller, Match address)
    {
        V1ServiceSpec service =
            Installed.One<V1Service>(address.Groups["name"].Value, address.Groups["space"].Value).Spec;
        int number = int.Parse(address.Groups["port"].Value, CultureInfo.InvariantCulture);
        Pod target = Assert.Single(pods, pod => !service.Selector.Except(pod.Metadata.Labels).Any()
            && (service.InternalTrafficPolicy != "Local" || pod.Node == caller.Node));
        return $"{target.Address}:{target.Port(service.Ports.Single(port => port.Port == number).TargetPort.Value)}";
    }
}
