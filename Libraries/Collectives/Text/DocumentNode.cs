namespace Tutti.Collectives.Text;

/// <summary>A value in a parsed file: text, a list, a mapping or nothing.</summary>
/// <remarks>Reading a node as the wrong kind records a problem and returns nothing, so reading can go on.</remarks>
internal sealed class DocumentNode(List<Problem> problems, int line)
{
    public int Line => line;

    public string? Scalar { get; init; }

    public IReadOnlyList<DocumentNode>? Sequence { get; init; }

    public IReadOnlyList<(DocumentNode Key, DocumentNode Value)>? Mapping { get; init; }

    public bool IsEmpty => Scalar is null && Sequence is null && Mapping is null;

    /// <summary>The items of a list. A single value counts as a list of one.</summary>
    public IReadOnlyList<DocumentNode> Items => Sequence ?? (IsEmpty ? [] : [this]);

    public void Report(string message) => problems.Add(new Problem(line, message));

    public string? Text()
    {
        if (Scalar is null or "")
            Report(Scalar is "" || IsEmpty ? "A value is missing." : "Expected one value, not a list or a mapping.");
        return Scalar is "" ? null : Scalar;
    }

    /// <summary>
    /// Reads the text with a parser that throws <see cref="FormatException"/>, as in <see cref="Quantity"/>.
    /// </summary>
    public T? As<T>(Func<string, T> parse)
        where T : struct
    {
        try
        {
            return Text() is { } text ? parse(text) : null;
        }
        catch (FormatException error)
        {
            Report(error.Message);
            return null;
        }
    }

    /// <summary>Parses the text, and reports a value that breaks a rule.</summary>
    public T? As<T>(Func<string, T> parse, Predicate<T> isValid, string rule)
        where T : struct
    {
        T? value = As(parse);
        if (value is null || isValid(value.Value))
            return value;
        Report($"{Names.Quote(Scalar!)} is out of range: {rule}.");
        return null;
    }

    public bool? Flag() => As(text => text.ToLowerInvariant() switch
    {
        "true" or "yes" or "on" => true,
        "false" or "no" or "off" => false,
        _ => throw new FormatException($"{Names.Quote(text)} is neither true nor false."),
    });

    /// <summary>The entries of a mapping whose keys are free, each key once.</summary>
    public IReadOnlyList<(DocumentNode Key, DocumentNode Value)> Entries()
    {
        if (Mapping is null && !IsEmpty)
            Report("Expected keys with values, such as 'key: value'.");

        Dictionary<string, DocumentNode> seen = [];
        List<(DocumentNode Key, DocumentNode Value)> entries = [];
        foreach ((DocumentNode key, DocumentNode value) in (Mapping ?? []).Where(entry => entry.Key.Text() is not null))
        {
            string folded = Names.Normalize(key.Scalar!);
            if (!seen.TryAdd(folded, key))
                key.Report($"The key {Names.Quote(key.Scalar!)} is already on line {seen[folded].Line}. Keep one.");
            else if (folded != "<<")
                entries.Add((key, value));
        }

        // YAML's merge key brings in the entries of other mappings, where this one has none of that name.
        IEnumerable<DocumentNode> merged =
            (Mapping ?? []).Where(entry => entry.Key.Scalar == "<<").SelectMany(entry => entry.Value.Items);
        entries.AddRange(merged.SelectMany(other => other.Entries())
            .Where(entry => seen.TryAdd(Names.Normalize(entry.Key.Scalar!), entry.Key)));
        return entries;
    }

    /// <summary>The entries of a mapping that may have only these keys, in any spelling.</summary>
    public DocumentFields Fields(params string[] keys)
    {
        Dictionary<string, DocumentNode> found = [];
        HashSet<string> misspelt = [];
        foreach ((DocumentNode key, DocumentNode value) in Entries())
        {
            string given = key.Scalar!;
            if ((keys.Contains(given) ? given : Array.Find(keys, each => Names.Match(each, given))) is { } known)
            {
                found[known] = value;
                continue;
            }

            key.Report($"Unknown key {Names.Quote(given)}. {Suggestion.Hint(given, keys)}");
            misspelt.Add(Suggestion.Nearest(given, keys) ?? "");
        }

        return new DocumentFields(this, found, misspelt);
    }

    /// <summary>Rejects a file of a later format at once, since its other problems would only mislead.</summary>
    public void RequireVersionAtMost(int supported)
    {
        DocumentNode? version = Mapping?.FirstOrDefault(entry => Names.Match(entry.Key.Scalar ?? "", "version")).Value;
        if (version?.As(Quantity.ParseInteger, number => number >= 1, "versions count from 1") > supported)
        {
            throw new InvalidDocumentException(
                version!.Line,
                $"The file has version {version.Scalar}, but this Tutti reads version {supported}. Upgrade Tutti.");
        }
    }
}

/// <summary>The values of a mapping, by the keys that <see cref="DocumentNode.Fields"/> was given.</summary>
internal sealed class DocumentFields(
    DocumentNode owner, Dictionary<string, DocumentNode> values, HashSet<string> misspelt)
{
    public bool AreAllKnown => misspelt.Count == 0;

    /// <summary>The value of a key, or null if the key is absent or has no value.</summary>
    public DocumentNode? this[string key] => values.GetValueOrDefault(key) is { IsEmpty: false } value ? value : null;

    public DocumentNode? Required(string key)
    {
        // A mistake that has been reported already is not reported again as an absence.
        if (this[key] is null && !misspelt.Contains(key) && (owner.Mapping is not null || owner.IsEmpty))
            owner.Report($"'{key}' is missing.");
        return this[key];
    }
}
