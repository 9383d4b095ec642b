import type { InstanceView, Overview } from '../src/view';
import { chartCards } from './charts';
import { byId, empty, show } from './dom';
import type { Tone } from './dom';
import { instanceDetail } from './instance';
import { conditionOf, evidenceList, instanceTable, noticeTable, replicaCard } from './overview';

const REFRESH_MS = 1000;
const TIMEOUT_MS = 10_000;

const filter = byId('filter') as HTMLSelectElement;
const find = byId('find') as HTMLInputElement;
let latest: Overview | undefined;
let isPaused = false;
let isInspecting = false;

const chosenId = (): string => location.hash.slice(1);

async function load<Data>(path: string): Promise<Data> {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as Data;
}

const loadOverview = (): Promise<Overview | undefined> =>
  load<Overview>(`api/overview?find=${encodeURIComponent(find.value.trim())}`).catch(
    () => undefined,
  );

function showCondition(text: string, tone: Tone): void {
  byId('condition').className = `badge ${tone}`;
  show(byId('condition'), text);
}

function showInstances(): void {
  const instances = (latest?.instances ?? []).filter(
    ({ outcome, failed }) =>
      ({ all: true, slow: outcome !== 'fast', failed: failed > 0 })[filter.value],
  );
  const isFiltered = filter.value !== 'all' || find.value !== '';
  show(byId('instances'), instanceTable(instances, chosenId(), isFiltered));
}

/** A list must not move under somebody who is about to choose from it. */
const isInUse = (part: HTMLElement): boolean =>
  (matchMedia('(hover: hover)').matches && part.querySelector('tbody:hover') !== null) ||
  part.querySelector(':focus-visible') !== null;

function showOverview(overview: Overview): void {
  const { cluster, replicas, notices, evidence } = (latest = overview);
  const { name, protocol, n, f, deltaMs, machine, generation } = cluster;
  const isAccused = (id: number): boolean => evidence.some(({ replica }) => replica === id);
  document.title = `${name} · fastbft`;
  show(
    byId('cluster'),
    `${name} · generation ${generation} · ${protocol}, n=${n}, f=${f} · Δ ${deltaMs} ms · ${machine}`,
  );
  showCondition(...conditionOf(overview));
  show(byId('charts'), ...chartCards(overview));
  show(byId('replicas'), ...replicas.map((each) => replicaCard(each, isAccused(each.id))));
  show(byId('evidence'), ...evidenceList(overview));
  byId('evidence').hidden = evidence.length === 0;
  byId('no-evidence').hidden = evidence.length > 0;
  if (!isInUse(byId('instances'))) showInstances();
  if (!isInUse(byId('notices'))) show(byId('notices'), noticeTable(notices));
}

async function refreshInstance(): Promise<void> {
  if (isInspecting) return;
  const id = chosenId();
  isInspecting = true;
  const content = id
    ? await load<InstanceView>(`api/instances/${encodeURIComponent(id)}`).then(
        instanceDetail,
        (error: Error) => [empty(error.message)],
      )
    : [empty('Choose an instance to see its messages and its dependencies.')];
  isInspecting = false;
  if (id === chosenId()) show(byId('instance'), ...content);
  else await refreshInstance();
}

/** A hidden or paused page asks for nothing, and the monitor then leaves the cluster alone. */
async function refresh(): Promise<void> {
  if (!isPaused && !document.hidden) {
    void refreshInstance();
    const overview = await loadOverview();
    document.body.classList.toggle('stale', !overview?.connected);
    if (!overview) showCondition('The monitor does not answer', 'red');
    else if (!isPaused) showOverview(overview);
  }
  setTimeout(refresh, REFRESH_MS);
}

/** The monitor searches, since it keeps more instances and keys than it lists. */
async function search(): Promise<void> {
  const text = find.value;
  const found = await loadOverview();
  if (!found || text !== find.value) return;
  latest = found;
  showInstances();
}

find.addEventListener('input', () => void search());
filter.addEventListener('change', showInstances);
byId('pause').addEventListener('click', () => {
  isPaused = !isPaused;
  show(byId('pause'), isPaused ? 'Resume' : 'Pause');
});
addEventListener('hashchange', () => {
  showInstances();
  void refreshInstance().then(() => byId('instance').scrollIntoView({ block: 'nearest' }));
});
void refresh();
