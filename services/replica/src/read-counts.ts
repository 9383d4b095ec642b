export interface ReadCounts {
  readonly direct: number;
  readonly ordered: number;
}

interface Counted {
  readonly directReads?: number | null | undefined;
  readonly orderedReads?: number | null | undefined;
}

/**
 * The cluster's reads, from its replicas' counts or rates. One replica counts each direct read, and
 * all count each ordered one. It is null if none of them gives figures.
 */
export function clusterReads(replicas: readonly Counted[]): ReadCounts | null {
  const ordered = replicas.flatMap(({ orderedReads }) => orderedReads ?? []).sort((a, b) => a - b);
  if (ordered.length === 0) return null;
  return {
    direct: replicas.reduce((sum, { directReads }) => sum + (directReads ?? 0), 0),
    ordered: ordered[ordered.length >> 1]!,
  };
}
