import type { Figure } from './measure.js';

const [LEFT, WIDTH, ROW] = [230, 400, 22];

/** A bar chart in SVG: each contender's throughput as a share of its scenario's first. */
export function chart(title: string, results: ReadonlyArray<readonly [string, Figure[]]>): string {
  const shareOf = ({ ratios }: Figure): number => Object.values(ratios)[0]?.median ?? 1;
  const scale = WIDTH / Math.max(...results.flatMap(([, figures]) => figures.map(shareOf)));
  let y = 30;
  const rows = results.flatMap(([scenario, figures]) => {
    y += ROW + 8;
    const heading = `<text x="16" y="${y}" font-weight="bold">${scenario}</text>`;
    const bars = figures.map((figure) => {
      y += ROW;
      const width = Math.round(shareOf(figure) * scale);
      return `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${figure.name}</text>
<rect x="${LEFT}" y="${y - 13}" width="${width}" height="17" rx="3" fill="${figure.name.startsWith('oncegate') ? '#9a4519' : '#b9bec8'}"/>
<text x="${LEFT + width + 6}" y="${y}">${shareOf(figure).toFixed(2)}</text>`;
    });
    return [heading, ...bars];
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="690" height="${y + 20}" font-family="sans-serif" font-size="13" fill="#1b1e26">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="28" font-size="15">${title}</text>
${rows.join('\n')}
</svg>
`;
}
