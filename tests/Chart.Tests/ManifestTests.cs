using System.Text.RegularExpressions;

namespace Tutti.Chart.Tests;

public sealed class ManifestTests
{
    private static readonly string[] ValueSets = ["", "teams", "open tests.enabled=false", "own-secrets", "placed"];
    private static readonly Lazy<Task<Release>> Teams = new(() => Release.RenderAsync("teams"));

    [Theory, InlineData(3), InlineData(4)]
    public async Task Every_set_of_values_lints_and_renders_valid_manifests(int helm)
    {
        var all = new Release(await File.ReadAllTextAsync(Repository.PathOf("examples/kubernetes/indexed-job.yaml")));
        foreach (string values in ValueSets)
        {
            (await Tools.HelmAsync(helm, ["lint", "--strict", .. Release.Arguments(values)])).AssertStatus(0);
            Release release = await Release.RenderAsync(values, helm);
            Assert.Single(release.All<V1DaemonSet>());
            Assert.DoesNotMatch("<no value>|<nil>|%!", release.Text);
            all = all.With(release);
        }

        Assert.Empty(Checkers.StrictFaults(all));
        Assert.Empty(await Checkers.SchemaFaultsAsync(all));
    }

    [Fact]
    public async Task The_checkers_find_planted_faults()
    {
        Release good = await Teams.Value;
        Release Plant(string kind, string pattern, string fault) =>
            new(Regex.Replace(good.Only(kind).Text, pattern, fault));
        Release wrongType = Plant("StatefulSet", "replicas: 1", "replicas: many");

        Assert.Collection(
            Checkers.StrictFaults(wrongType.With(Plant("DaemonSet", "imagePullPolicy", "imagePulPolicy"))),
            fault => Assert.StartsWith("StatefulSet:", fault, StringComparison.Ordinal),
            fault => Assert.Contains("imagePulPolicy", fault, StringComparison.Ordinal));
        Assert.Collection(
            await Checkers.SchemaFaultsAsync(wrongType
                .With(Plant("DaemonSet", @"  selector:\n(    .*\n)+", ""))
                .With(Plant("ServiceMonitor", "interval: 30s", "interval: often"))),
            fault => Assert.Contains("replicas", fault, StringComparison.Ordinal),
            fault => Assert.Contains("selector", fault, StringComparison.Ordinal),
            fault => Assert.Contains("interval", fault, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(3, "auth.enabeld=false", "enabeld")]
    [InlineData(4, "tenants.Team_A.weight=1", "Team_A")]
    [InlineData(4, "tenants.a.weight=0", "weight")]
    [InlineData(4, "aggregator.memory=lots", "memory")]
    [InlineData(3, "agent.ports.grpc=80", "grpc")]
    public async Task A_bad_value_is_refused_by_name(int helm, string value, string name) =>
        (await Tools.HelmAsync(helm, ["template", .. Release.Arguments(value)])).AssertRefused(1, "schema", name);

    [Fact]
    public async Task By_default_all_is_authenticated_and_every_pod_is_restricted()
    {
        Release release = await Release.RenderAsync("");
        V1PodSpec[] pods =
        [
            release.One<V1StatefulSet>("tutti-server").Spec.Template.Spec,
            release.One<V1DaemonSet>("tutti-agent").Spec.Template.Spec,
            .. release.All<V1Pod>().Select(pod => pod.Spec),
        ];

        Assert.DoesNotMatch("--insecure|http://|hostPath|aggregator", release.Text);
        Assert.All(pods, pod => Assert.True(pod is
        {
            SecurityContext: { RunAsNonRoot: true, SeccompProfile.Type: "RuntimeDefault" },
            InitContainers: null,
            Containers: [{ SecurityContext: { AllowPrivilegeEscalation: false, Capabilities.Drop: ["ALL"] } }],
        }));
        Assert.Same(pods[1], Assert.Single(pods, pod => pod.AutomountServiceAccountToken != false));
        Assert.True(release.All<V1ClusterRole>() is [{ Rules: [{ Resources: ["nodes"], Verbs: ["get"] }] }]);
    }

    [Fact]
    public async Task A_tenants_namespace_gets_its_own_token_alone_and_is_let_in()
    {
        Release release = await Teams.Value;

        V1Secret copy = Assert.Single(release.All<V1Secret>(), secret => secret.Namespace() == "lab");
        Assert.Equal(release.One<V1Secret>("tutti-tenant-research").Data, copy.Data);
        Assert.Equal(release.Secret("tutti-tls", "ca.crt"), release.One<V1ConfigMap>("tutti-ca", "lab").Data["ca.crt"]);
        V1NetworkPolicyIngressRule programs = release.One<V1NetworkPolicy>("tutti-agent").Spec.Ingress[0];
        Assert.Equal("7410", Assert.Single(programs.Ports).Port.Value);
        V1LabelSelector namespaces = Assert.Single(programs.FromProperty).NamespaceSelector;
        Assert.Equal(["tutti", "lab"], Assert.Single(namespaces.MatchExpressions).Values);
    }

    [Fact]
    public async Task Only_agents_and_aggregators_may_send_to_an_aggregator()
    {
        Release release = await Teams.Value;

        Assert.Collection(
            release.One<V1NetworkPolicy>("tutti-aggregator").Spec.Ingress,
            data =>
            {
                Assert.Equal(["7412", "7410"], data.Ports.Select(port => port.Port.Value));
                Assert.Equal(
                    ["agent", "aggregator"],
                    data.FromProperty.Select(peer => peer.PodSelector.MatchLabels["app.kubernetes.io/component"]));
            },
            metrics => Assert.Equal("7411", Assert.Single(metrics.Ports).Port.Value));
    }

    [Theory, InlineData(3), InlineData(4)]
    public async Task An_upgrade_keeps_every_secret_and_makes_those_that_are_missing(int helm)
    {
        await using MockApiServer cluster = await MockApiServer.StartAsync();
        Release first = cluster.Installed = await Teams.Value;
        static string Checksum(Release release) =>
            release.One<V1DaemonSet>("tutti-agent").Spec.Template.Metadata.Annotations["checksum/credentials"];

        Release same = await Release.RenderAsync("teams", helm, cluster: cluster);
        Assert.Equal(first.All<V1Secret>().Select(each => each.Data), same.All<V1Secret>().Select(each => each.Data));
        Assert.Equal(Checksum(first), Checksum(same));

        cluster.Installed = new(first.Text.Replace("name: tutti-token-admin", "name: gone", StringComparison.Ordinal));
        Release renewed = await Release.RenderAsync("teams tls.name=other.example", helm, cluster: cluster);
        Assert.NotEqual(first.Secret("tutti-token-admin"), renewed.Secret("tutti-token-admin"));
        Assert.Equal(first.Secret("tutti-token-viewer"), renewed.Secret("tutti-token-viewer"));
        Assert.NotEqual(first.Secret("tutti-tls", "ca.crt"), renewed.Secret("tutti-tls", "ca.crt"));
        Assert.NotEqual(Checksum(first), Checksum(renewed));
    }
}
