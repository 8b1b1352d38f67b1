<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="image/x-cabac">
    <comment>cabac image</comment>
    <magic priority="50">
      <match type="string" offset="0" value="\x89\x43AB\r\n\x1a\n"/>
    </magic>
    <glob pattern="*.cabac"/>
  </mime-type>
</mime-info>
