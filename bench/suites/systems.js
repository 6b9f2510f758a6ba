import { hinfNorm, readModel, stateSpace } from 'resolvent';
import { random } from 'resolvent/gallery';
import { agree, dataFile, eigensolveTime, holds, octave, row, timed } from '../harness.js';

export function besideSlicot() {
  for (const [name, atLeast] of Object.entries({ iss: 10, beam: 6, tline: 2, build: 3, CDplayer: 1 })) {
    const path = dataFile(`slicot/${name}.mat`);
    const model = readModel(path);
    const { seconds, result } = timed(() => hinfNorm(model), model.A.rows < 200 ? 30 : 5);
    const peer = octave('hinf.m', path);
    row(
      `H-infinity norm of ${name}`,
      peer.seconds / seconds,
      'times faster than SLICOT',
      { atLeast },
      holds(model, result) && agree(result.value, peer.value, 1e-7),
    );
  }
}

export function tenStates() {
  const plants = Array.from({ length: 50 }, (_, k) => ({
    A: random(10, k).addToDiagonal(-1.6).toJSON(),
    B: random(10, 100 + k)
      .columns(0, 2)
      .toJSON(),
    C: random(10, 200 + k)
      .block(0, 0, 2, 10)
      .toJSON(),
  }));
  const { seconds, result } = timed(() => plants.map((plant) => hinfNorm(stateSpace(plant))), 20);
  const right = result.every((one, k) => Number.isFinite(one.value) && holds(stateSpace(plants[k]), one));
  row(
    'H-infinity norm of ten states, from nested rows',
    seconds / plants.length / eigensolveTime(20, 2000),
    'E(20)',
    { atMost: 20 },
    right,
  );
}
