// Colour scales. Each gets steadily lighter, so it reads the same to colour-blind eyes and in grey.

const STOPS = {
  viridis: ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"],
  cividis: ["#00224e", "#1a386f", "#434e6c", "#61656f", "#7d7c78", "#9b9476", "#bcae6c", "#dec958", "#fee838"],
  inferno: ["#000004", "#210c4a", "#57106e", "#8a226a", "#bc3754", "#e45a31", "#f98e09", "#f9cb35", "#fcffa4"],
  grey: ["#000000", "#777777", "#f4f4f4"],
};

export const SHADES = 256;

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

// One pixel of an ImageData, as a number.
const packed = (rgb) => new Uint32Array(Uint8ClampedArray.of(...rgb, 255).buffer)[0];

export const pixelOf = (hex) => packed(channels(hex));

export const cssOf = (pixel) => `rgb(${new Uint8Array(Uint32Array.of(pixel).buffer).slice(0, 3)})`;

function shadesBetween(colours) {
  const stops = colours.map(channels);
  return Uint32Array.from({ length: SHADES }, (_, shade) => {
    const place = (stops.length - 1) * shade / (SHADES - 1);
    const low = Math.min(Math.floor(place), stops.length - 2);
    return packed(stops[low].map((value, i) => value + (stops[low + 1][i] - value) * (place - low)));
  });
}

export const PALETTES = Object.fromEntries(Object.entries(STOPS).map(([name, stops]) => [name, shadesBetween(stops)]));

export function shadeOf(value, low, high) {
  const share = (value - low) / (high - low);
  return share > 0 ? Math.min(Math.floor(share * SHADES), SHADES - 1) : 0;
}
