"""What data centres call each field."""

# ruff: noqa: RUF001

from quakecount.support.names import fold

# Earlier names win. They are compared without case, accents, spaces, punctuation or notes.
_ENGLISH = {
    "time": "time origintime datetime timestring timestamp eventtime isotime origin "
    "origindatetime dateandtime ot hhmmss hhmmssss hhmmsss",
    "date": "date origindate eventdate yyyymmdd yyymmdd yymmdd",
    "year": "year yr yyyy decimalyear decyear",
    "month": "month mo mon",
    "day": "day dy dd",
    "day_of_year": "dayofyear doy jday julianday",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min mi mn mm",
    "second": "second sec seconds ss",
    "latitude": "latitude lat evla",
    "longitude": "longitude longtitude lon long lng evlo",
    "depth": "depth dep focaldepth hypocentraldepth evdp",
    "mag": "mag magnitude prefmag preferredmagnitude m",
    "mag_type": "magtype magnitudetype magt",
    "id": "id eventid publicid evid eqid unid",
    "updated": "updated modificationtime lastupdate",
    "type": "eventtype evtype etype et type",
    "status": "status evaluationstatus quality",
}
# Spanish, Italian, Turkish, Indonesian, French, German, Japanese and Chinese.
_OTHER_LANGUAGES = {
    "time": "fechahora fechayhora tiempo tiempoorigen horaorigen hora tempoorigine dataora "
    "dataeora ora oluşzamanı oluszamani zaman tarihsaat saat waktu waktugempa jam dateheure "
    "dateetheure heure herdzeit ursprungszeit datumzeit uhrzeit zeit 地震の発生時刻 発生時刻 "
    "発震時刻 発生日時 震源時 日時 時刻 发震时刻 发震时间 时间 地震時間 發震時間",
    "date": "fecha data tarih oluştarihi tanggal tgl datum 地震の発生日 発生日 日付 年月日 日期 "
    "发震日期",
    "year": "año anno yıl yil tahun année jahr 年",
    "month": "mes mese ay bulan mois monat 月",
    "day": "día giorno gün hari jour tag 日",
    "hour": "stunde 時 时",
    "minute": "minuto minuti dakika menit 分",
    "second": "segundo seg secondo secondi saniye detik seconde sekunde 秒",
    "latitude": "latitud latitudine enlem lintang breite breitengrad 緯度 北緯 南緯 纬度 南纬",
    "longitude": "longitud longitudine boylam bujur länge laenge längengrad 経度 東経 西経 经度 "
    "經度 西经",
    "depth": "profundidad prof profondità derinlik der kedalaman profondeur tiefe herdtiefe 深さ "
    "震源の深さ 深度 震源深度",
    "mag": "magnitud magnitudo büyüklük stärke マグニチュード 規模 震级 震級",
    "mag_type": "tipomag tipomagnitud tipodemagnitud tipomagnitudo magnitudentyp 震级类型",
    "type": "tip tipo typ ereignistyp 事件类型",
}
ALIASES = {
    field: [fold(name) for name in f"{names} {_OTHER_LANGUAGES.get(field, '')}".split()]
    for field, names in _ENGLISH.items()
}
