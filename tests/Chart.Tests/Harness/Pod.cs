using System.Text;
using System.Text.RegularExpressions;

namespace Tutti.Chart.Tests.Harness;

/// <summary>A pod with one container, whose file system is a folder and whose address is on loopback.</summary>
internal sealed class Pod(V1ObjectMeta metadata, V1PodSpec spec, string node, string address, string root)
{
    public V1ObjectMeta Metadata => metadata;

    public V1PodSpec Spec => spec;

    public string Node => node;

    public string Address => address;

    public V1Container Container => Assert.Single(spec.Containers);

    public TestProcess Process { get; set; } = null!;

    public int Port(string name) => Container.Ports.Single(port => port.Name == name).ContainerPort;

    /// <summary>Moves the paths that lie in a mount to the pod's folder. Any other stays, and is not found.</summary>
    public string Relocate(string text)
    {
        string mounts = string.Join('|', Container.VolumeMounts.Select(mount => Regex.Escape(mount.MountPath)));
        return Regex.Replace(text, $"(?<=^|[= ])({mounts})(?=/|$)", path => root + path.Value);
    }

    /// <summary>Fills the volumes, or brings them up to date.</summary>
    public void Mount(Release cluster, string nodeRoot)
    {
        foreach (V1VolumeMount mount in Container.VolumeMounts)
        {
            V1Volume? volume = spec.Volumes.SingleOrDefault(each => each.Name == mount.Name);
            Assert.True(volume is not null, $"The pod has no volume '{mount.Name}'.");
            string path = root + mount.MountPath;
            Directory.CreateDirectory(volume.HostPath is null ? path : Path.GetDirectoryName(path)!);
            if (volume.HostPath is { } host && !Directory.Exists(path))
                Directory.CreateSymbolicLink(path, Directory.CreateDirectory(nodeRoot + host.Path).FullName);
            if (Files(volume, cluster).ToArray() is [_, ..] files)
                Publish(path, files);
        }
    }

    public Dictionary<string, string> Variables(Release cluster)
    {
        var variables = (Container.EnvFrom ?? [])
            .SelectMany(source => cluster.One<V1ConfigMap>(source.ConfigMapRef.Name, metadata.NamespaceProperty).Data)
            .ToDictionary();
        foreach (V1EnvVar variable in Container.Env ?? [])
        {
            variables[variable.Name] = variable.Value ?? variable.ValueFrom.FieldRef.FieldPath.Split('\'') switch
            {
                ["status.podIP"] => address,
                ["spec.nodeName"] => node,
                ["metadata.name"] => metadata.Name,
                ["metadata.labels[", var key, "]"] => metadata.Labels[key],
                ["metadata.annotations[", var key, "]"] => metadata.Annotations[key],
                _ => throw new NotSupportedException(variable.ValueFrom.FieldRef.FieldPath),
            };
        }

        return variables;
    }

    /// <summary>As in Kubernetes, the files are links through <c>..data</c>, which is replaced atomically.</summary>
    private void Publish(string path, (string Name, string Text)[] files)
    {
        string version = Directory.CreateDirectory($"{path}/..{Path.GetRandomFileName()}").FullName;
        foreach ((string name, string text) in files)
            File.WriteAllText($"{version}/{name}", Relocate(text));
        using (var relink = new TestProcess(new("ln", ["-sfn", version, $"{path}/..data"])))
            relink.Input.Close();
        foreach ((string name, _) in files.Where(file => !File.Exists($"{path}/{file.Name}")))
            File.CreateSymbolicLink($"{path}/{name}", $"..data/{name}");
    }

    private IEnumerable<(string Name, string Text)> Files(V1Volume volume, Release cluster)
    {
        IEnumerable<(string, string)> Pick(IDictionary<string, string> data, IList<V1KeyToPath>? items) =>
            items?.Select(item => (item.Path, data[item.Key])) ?? data.Select(entry => (entry.Key, entry.Value));
        IEnumerable<(string, string)> OfConfigMap(string name, IList<V1KeyToPath>? items) =>
            Pick(cluster.One<V1ConfigMap>(name, metadata.NamespaceProperty).Data, items);
        IEnumerable<(string, string)> OfSecret(string name, IList<V1KeyToPath>? items) => Pick(
            cluster.One<V1Secret>(name, metadata.NamespaceProperty).Data
                .ToDictionary(entry => entry.Key, entry => Encoding.UTF8.GetString(entry.Value)),
            items);

        return volume switch
        {
            { Secret: { } secret } => OfSecret(secret.SecretName, secret.Items),
            { ConfigMap: { } map } => OfConfigMap(map.Name, map.Items),
            { Projected: { } projected } => projected.Sources.SelectMany(source => source.Secret is { } secret
                ? OfSecret(secret.Name, secret.Items)
                : OfConfigMap(source.ConfigMap.Name, source.ConfigMap.Items)),
            _ => [],
        };
    }
}
