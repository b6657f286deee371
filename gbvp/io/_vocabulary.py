"""The headers, in English, Portuguese and Spanish, that mean each of gbvp's columns, best first.

Letter case, accents, punctuation, units and the words for "of" do not count. The single letters h and H
are settled in `_columns`, since their case does.
"""

_ALIASES = {
    "id": "station id, point id, station, point, name, station name, point name, benchmark, bm, site, "
    "estacao, ponto, nome, rn, marco, estacion, punto, nombre, codigo, code, identificador, pt, stn",
    "latitude_deg": "lat, latitud, geodetic latitude, latitude geodesica, latitud geodesica, lat decimal, "
    "latitude decimal, phi, φ, fi",
    "longitude_deg": "lon, long, lng, longitud, geodetic longitude, longitude geodesica, longitud geodesica, "
    "lon decimal, long decimal, longitude decimal, lambda, λ, lam",
    "easting_m": "east, utm e, e utm, utm east, utm x, x utm, este, leste, coord e, coord x, e, x",
    "northing_m": "north, utm n, n utm, utm north, utm y, y utm, norte, coord n, coord y, n, y",
    "ellipsoidal_height_m": "ellipsoid height, height ellipsoidal, geodetic height, geometric height, "
    "ellipsoidal altitude, height above ellipsoid, h ell, h ellip, h ellipsoidal, h elip, h elipsoidal, "
    "ell h, ell height, ellip height, ellht, hae, h gps, h gnss, gps height, gnss height, h over ell, "
    "altitude elipsoidal, altitude geometrica, altitude geodesica, altura elipsoidal, altura geometrica, "
    "altura geodesica, altitud elipsoidal, alt elipsoidal, alt geometrica, alt geom, alt elip",
    "normal_height_m": "height normal, hn, h normal, h norm, altitude normal, altura normal, altitud normal, "
    "alt normal, cota normal, levelled height, leveled height",
    "orthometric_height_m": "height orthometric, ho, h ortho, h orto, h ort, h orthometric, ortho height, "
    "h over geoid, altitude ortometrica, altura ortometrica, altitud ortometrica, alt ortometrica, alt orto, "
    "cota ortometrica",
    "h_minus_normal_height_m": "h minus h, h minus hn",
    "sigma_ellipsoidal_height_m": "sigma h ell, sigma altitude elipsoidal, sigma altitude geometrica",
    "sigma_normal_height_m": "sigma hn, sigma altitude normal, sigma altura normal",
    "datum": "vertical datum, height datum, datum vertical, datum altimetrico",
    "height_anomaly_m": "zeta, ζ, anomalia altura, anomalia altitude",
    "gravity_mgal": "observed gravity, gravity observed, g obs, obs g, g observed, gravidade, gravedad, "
    "gravidade observada, gravedad observada, grav, g",
    "gravity_anomaly_mgal": "free air anomaly, free air gravity anomaly, free air, faa, anomaly, "
    "anomalia ar livre, anomalia aire libre, ar livre, aire libre, anomalia gravidade, anomalia gravedad, "
    "anomalia, gravity anomaly cl, gravity anomaly sa",
    "gravity_disturbance_mgal": "disturbance, disturbio gravidade, disturbio, perturbacao gravidade, "
    "perturbacion gravedad, perturbacion, gravity disturbance sa",
    "sigma_mgal": "std, sd, uncertainty, desvio padrao, incerteza, incertidumbre, sigma g",
    "sigma_m": "std, sd, uncertainty, desvio padrao, incerteza, incertidumbre",
    "line": "line id, line number, line no, flight line, linha, linea, linha voo, linea vuelo",
    "survey": "campaign, levantamento, campanha, campana",
    "time": "datetime, timestamp, time utc, data hora, fecha hora, tempo, tiempo",
    "from": "de, desde, origem, origen",
    "to": "para, hasta, destino",
    "height_difference_m": "dh, desnivel, diferenca nivel, diferencia altura",
    "length_km": "distance, dist, comprimento, distancia, extensao",
}
ALIASES = {name: tuple(text.split(", ")) for name, text in _ALIASES.items()}

# Heights that do not say what they are above.
ELEVATIONS: tuple[str, ...] = ("elevation", "elev", "elevacao", "elevacion", "cota")
VAGUE_HEIGHTS = (*ELEVATIONS, "height", "altitude", "altitud", "altura", "alt", "z")
